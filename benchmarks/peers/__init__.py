"""scangpu beside each peer that is already installed, on the same input. Nothing here builds one."""
