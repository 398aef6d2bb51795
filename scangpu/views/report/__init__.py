"""`report.html`: one file with no script, which opens with no network."""
