"""`report.html`: one file that needs no network. Its only script sorts and filters the table of clusters."""
