"""The daily monitor, which remembers its signals, and the replay of past days."""
