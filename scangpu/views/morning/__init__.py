"""The pages and the email lines of a monitor and of its replay."""
