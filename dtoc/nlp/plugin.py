"""`SolverFactory("dtoc.ipopt")`: the bridge in the form of Pyomo's solver `"ipopt"`."""

import numbers
import os
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective, Var
from pyomo.opt import OptSolver, SolverResults, SolverStatus, TerminationCondition

from dtoc.errors import InputError, quoted, unknown
from dtoc.nlp import ipopt, suffixes
from dtoc.nlp.coordinates import Scales
from dtoc.nlp.ipopt import Exit, Outcome
from dtoc.nlp.library import cyipopt
from dtoc.nlp.options import typed
from dtoc.nlp.program import Program
from dtoc.nlp.reader import Array

_CONDITIONS = {
    Exit.SOLVED: (SolverStatus.ok, TerminationCondition.optimal),
    Exit.ACCEPTABLE: (SolverStatus.ok, TerminationCondition.optimal),
    Exit.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Exit.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Exit.ITERATIONS: (SolverStatus.warning, TerminationCondition.maxIterations),
    Exit.TIME: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    Exit.STALLED: (SolverStatus.warning, TerminationCondition.minStepLength),
    Exit.ERROR: (SolverStatus.error, TerminationCondition.internalSolverError),
}

# Arguments of `solve` with nothing to do here: no file is exchanged, and every suffix is returned.
_IDLE_ARGUMENTS = (
    *("suffixes", "solver_io", "keepfiles", "solnfile", "report_timing", "show_section_timing"),
    *("symbolic_solver_labels", "file_determinism", "row_order", "column_order"),
    *("skip_trivial_constraints", "export_defined_variables", "export_nonlinear_variables"),
)
_ARGUMENTS = (
    *("tee", "options", "options_string", "load_solutions", "timelimit", "logfile", "warmstart"),
    *_IDLE_ARGUMENTS,
)
# Options of the executable that the library does not have.
_IDLE_OPTIONS = ("solver", "halt_on_ampl_error", "wantsol")
_SYNONYMS = {"outlev": "print_level", "maxit": "max_iter"}


class IpoptSolver(OptSolver):
    """Solves any smooth Pyomo model with Ipopt, and needs no executable, compiler or ASL."""

    def __init__(self, **settings: Any) -> None:
        """Of Pyomo's `settings`, those about the executable and `solver_io` do nothing."""
        super().__init__(**settings | {"type": "dtoc.ipopt"})

    def version(self) -> tuple[int, ...]:
        """Ipopt's version."""
        return tuple(cyipopt.IPOPT_VERSION)

    def warm_start_capable(self) -> bool:
        """True: `solve` takes `warmstart`."""
        return True

    def has_capability(self, cap: str) -> bool:
        """Whether a kind of problem can be solved, by Pyomo's name for it."""
        return cap in ("linear", "quadratic_objective", "quadratic_constraint")

    def has_linear_solver(self, linear_solver: str) -> bool:
        """Whether this Ipopt can use `linear_solver`, such as "ma57"."""
        model = ConcreteModel()
        model.x = Var()
        model.cost = Objective(expr=(model.x - 2) ** 2)
        try:
            results = IpoptSolver().solve(model, options={"linear_solver": linear_solver})
        except InputError:
            return False
        return bool(results.solver.status == SolverStatus.ok)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | os.PathLike[str] | None = None,
        warmstart: bool = False,
        **idle: Any,
    ) -> SolverResults:
        """Solve `model`, and store the values and the suffixes that it imports in it.

        Parameters
        ----------
        model : ConcreteModel or Block
            What to solve.
        tee : bool
            Whether to print Ipopt's log.
        options : mapping, optional
            Ipopt's options for this solve, over those in ``self.options``.
        options_string : str
            More of them, over `options`, as in ``"tol=1e-6 max_iter=50"``.
        load_solutions : bool
            If False, the solution stays in the results, for ``model.solutions.load_from``.
        timelimit : float, optional
            The seconds after which Ipopt stops, at the end of an iteration.
        logfile : path, optional
            A file for Ipopt's log.
        warmstart : bool
            Whether to start from the exported suffixes `dual`, `ipopt_zL_in` and `ipopt_zU_in`.
            The option ``warm_start_init_point=yes`` does the same.
        **idle
            `suffixes`, `keepfiles` and Pyomo's other arguments about its files do nothing.

        Returns
        -------
        SolverResults
            With the status and the termination condition under `solver`.

        Raises
        ------
        InputError
            If an argument or option is wrong, or the model is not one that Ipopt can solve.
        """
        for name in idle:
            if name not in _IDLE_ARGUMENTS:
                raise unknown("argument", name, _ARGUMENTS)
        if timelimit is not None and not (isinstance(timelimit, numbers.Real) and timelimit >= 0):
            raise InputError(f"timelimit: must be a number of seconds, not {quoted(timelimit)}")
        settings = _settings({**self.options, **(options or {}), **_parsed(options_string)})
        _direct_log(settings, tee, logfile)
        program = Program(model)
        program.refresh()
        scales = _scales(model, program, settings)
        warm = settings.get("warm_start_init_point", "yes" if warmstart else "no").lower() == "yes"
        start = suffixes.multipliers_of(model, program) if warm else None
        began = time.perf_counter()

        def late(iteration: int, objective: float) -> bool:
            # Ipopt's own max_wall_time came with 3.14.
            return bool(timelimit and time.perf_counter() - began > timelimit)

        if outcome := ipopt.settled(program, _allowed_violation(settings, scales)):
            if logfile is not None:
                Path(logfile).write_text(f"Ipopt was not run: {outcome.message}\n", "utf-8")
        else:
            outcome = ipopt.iterate(program, scales, settings, start, tee, late)
            if logfile is not None and not Path(logfile).samefile(settings["output_file"]):
                shutil.copyfile(settings["output_file"], logfile)
        return self._results(model, program, outcome, load_solutions)

    def _results(self, model: Any, program: Program, outcome: Outcome, load: bool) -> SolverResults:
        results = SolverResults()
        results.problem.name = model.name
        results.problem.number_of_variables = len(program.reduction.columns)
        results.problem.number_of_constraints = len(program.reduction.rows) - 1
        if outcome.converged:
            bound = "upper_bound" if program.sense > 0 else "lower_bound"
            setattr(results.problem, bound, outcome.objective)
        status, results.solver.termination_condition = _CONDITIONS[outcome.status]
        results.solver.name = self.name
        results.solver.message = outcome.message
        results.solver.iterations = outcome.iterations
        results.solver.time = results.solver.wallclock_time = outcome.seconds
        suffixes.attach(results, program, outcome, by_name=not load)
        if load:
            # Pyomo would refuse to load the last iterate of an error.
            results.solver.status = SolverStatus.ok if outcome.converged else SolverStatus.warning
            suffixes.load(model, results)
        results.solver.status = status
        return results


def _parsed(text: str) -> dict[str, Any]:
    """The options in `text`, by Pyomo's own reading of it."""
    reader = IpoptSolver()
    try:
        reader.set_options(text or "")
    except ValueError as error:
        raise InputError(f"options_string: {error}") from None
    return dict(reader.options)


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The library's options, from the executable's. Those for its file, `OF_NAME`, prevail."""
    settings = {}
    for key in sorted(options, key=lambda key: str(key).startswith("OF_")):
        if (name := str(key).removeprefix("OF_")) not in _IDLE_OPTIONS:
            name = _SYNONYMS.get(name, name)
            settings[name] = typed(name, options[key])
    if "mu_init" in settings:  # the adaptive barrier would ignore it
        settings.setdefault("mu_strategy", "monotone")
    return settings


def _direct_log(
    settings: dict[str, Any], tee: bool, logfile: str | os.PathLike[str] | None
) -> None:
    """`print_level` sets how much the log says, and `tee` and `logfile` where it goes."""
    if logfile is not None:
        try:
            Path(logfile).write_bytes(b"")
        except (OSError, TypeError) as error:
            raise InputError(f"logfile: cannot be written ({error})") from None
        settings.setdefault("output_file", os.fspath(logfile))
    if "output_file" in settings:
        settings.setdefault("file_print_level", settings.get("print_level", 5))
    if not tee:
        settings["print_level"] = 0


def _scales(model: Any, program: Program, settings: dict[str, Any]) -> Scales:
    """The model's own scaling takes the place of Ipopt's, unless another method is asked for."""
    wanted = settings.get("nlp_scaling_method", "user-scaling") == "user-scaling"
    if wanted and (scales := suffixes.scales_of(model, program)):
        settings["nlp_scaling_method"] = "none"
        return scales
    return Scales(np.ones(len(program.variables)), np.ones(len(program.constraints) + 1))


def _allowed_violation(settings: Mapping[str, Any], scales: Scales) -> Array:
    """For each row, should it have no free variable: `constr_viol_tol`, or what Ipopt accepts."""
    defaults = {"constr_viol_tol": 1e-4, "tol": 1e-8, "acceptable_tol": 1e-6}
    unscaled, *scaled = (settings.get(name, default) for name, default in defaults.items())
    if "constr_viol_tol" in settings:
        return np.full(len(scales.rows), unscaled)
    return np.minimum(unscaled, max(scaled) * scales.rows)
