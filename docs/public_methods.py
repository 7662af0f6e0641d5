"""The methods that are public, which the reference shows and whose examples the tests run."""

PUBLIC_METHODS = {
    "Study": ["from_tables", "with_settings", "save"],
    "Fit": ["draws", "save", "to_arviz"],
    "Forecast": ["save"],
    "Run": ["check", "forecast", "advise", "report", "evaluate"],
}
