"""The sections. Each module has `measure(bench) -> Findings`."""

TITLES = {
    "robustness": "Robustness",
    "verdicts": "Verdicts on known optima",
    "levels": "Plans in levels",
    "head_to_head": "Head to head",
    "shooting": "Multiple shooting",
    "release": "Against the release",
    "precision": "Work and precision",
    "overheads": "Overheads",
    "scan": "Scans",
    "mesh": "Ten times the mesh",
    "age": "Age groups",
    "growth": "Scenarios and allocations",
}
