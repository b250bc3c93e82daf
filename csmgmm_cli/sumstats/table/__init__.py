"""The dataset, the spool that holds its rows, and the account of those that were dropped."""
