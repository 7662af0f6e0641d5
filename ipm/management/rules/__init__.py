"""Quota rules at work. A rule is told what a manager would know, and never the true stock."""
