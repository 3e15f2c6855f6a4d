"""One folder for each study: its computation, its result, and that result's views."""
