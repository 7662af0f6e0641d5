"""One quota that a ministry can sign, with its rule and its reasons."""
