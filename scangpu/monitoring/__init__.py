"""The daily monitor, which remembers its signals, and the replay of past days.

The *feed* is the user's table of cases. A *value* is one value of the column `by`, such as one disease, and each value
has its own scan. Without `by` there is one value, the empty text.
"""
