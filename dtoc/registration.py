"""Making `SolverFactory("dtoc.ipopt")` work after `import dtoc`, without importing Pyomo for it.

Pyomo has no entry point for solvers, so the name is registered just after `pyomo.opt` loads.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


def register_when_pyomo_loads() -> None:
    if "pyomo.opt" in sys.modules:
        _register(sys.modules["pyomo.opt"])
    else:
        sys.meta_path.insert(0, _Watcher())


def _register(opt: ModuleType) -> None:
    def create(**settings: Any) -> Any:
        from dtoc.nlp.plugin import IpoptSolver

        return IpoptSolver(**settings)

    opt.SolverFactory.register("dtoc.ipopt", doc="Ipopt through cyipopt, with no executable")(
        create
    )


class _Watcher:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "pyomo.opt" else None
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_then_register(module: ModuleType) -> None:
                run(module)
                _register(module)

            spec.loader.exec_module = run_then_register  # type: ignore[method-assign]
        return spec
