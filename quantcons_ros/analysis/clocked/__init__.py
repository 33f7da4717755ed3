"""The audit of the policies that have a clock."""
