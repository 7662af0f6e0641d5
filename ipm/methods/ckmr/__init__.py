"""The stand-alone, age-structured close-kin model."""
