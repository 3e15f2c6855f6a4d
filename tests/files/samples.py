from pathlib import Path

DECAY = """\
horizon = 2
minimize = "integral(x^2 + u^2)"
parameters = { k = 1 }
states = { x = { initial = 1, rate = "u - k*x" } }
controls = { u = { min = 0, max = 1 } }
"""
COSTS = "strategy,cost,effect,kind\nA,5,1,x\nB,12,1.5,x\nC,10,2,y\n"
CASES = "time,x\n0.5,0.61\n1,0.37\n1.5,0.22\n"
POLICY = "time,u\n0,0.5\n2,0.5\n"


def put(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path


def snapshot(folder="."):
    """Everything below a folder, hidden files and empty folders included."""
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


def backups(folder="."):
    return {name: data for name, data in snapshot(folder).items() if ".backup-" in name}
