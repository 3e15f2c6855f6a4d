"""The direct solution against the sweep's."""
