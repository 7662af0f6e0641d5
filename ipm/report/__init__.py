"""The assessment's pages, and the charts, HTML and wording that the methods share."""
