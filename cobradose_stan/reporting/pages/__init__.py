"""The two HTML reports."""
