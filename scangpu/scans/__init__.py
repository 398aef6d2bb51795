"""The public scans: from arguments to a study, and from the study to its result."""
