"""What stands beside the assessment: close kin, survey design and photo-ID."""
