"""A problem as its author wrote it: equations, tables and the flow diagram."""
