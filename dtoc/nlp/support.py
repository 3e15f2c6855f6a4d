"""Which Pyomo models can be read. What would change the problem is never passed over in silence."""

import warnings
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import sizeof_expression
from pyomo.core.kernel.block import IBlock
from pyomo.dae import DerivativeVar, Integral

from dtoc.errors import InputError, quoted
from dtoc.nlp.pyomo_internals import rebuilt

_UNDERSTOOD = (Block, Constraint, Objective, Suffix)


def check_model(block: Any) -> None:
    """Refuse all but a concrete, discretised model of algebraic constraints."""
    if isinstance(block, IBlock):
        raise InputError("the model is a pyomo.kernel block; write it as a ConcreteModel")
    if not isinstance(block, BlockData):
        raise InputError(f"expected a ConcreteModel or one of its blocks, not {quoted(block)}")
    if not block.is_constructed():
        raise InputError("the model is abstract; solve what create_instance() gives")
    # The rule of Pyomo's NL writer: whatever can be deactivated must be understood, or inactive.
    for kind in sorted(block.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            first = next(block.component_data_objects(kind, active=True))
            raise InputError(
                f"{first.name}: is an active {kind.__name__}, and Ipopt takes only smooth, "
                "algebraic constraints; transform the model, or deactivate this"
            )
    for derivative in block.component_objects(DerivativeVar, active=True):
        raise InputError(f"{derivative.name}: the model has a DerivativeVar; discretise it first")
    for integral in block.component_objects(Integral, active=True):
        _check_integral(integral)


def _check_integral(integral: Any) -> None:
    """One that pyomo.dae did not make an Expression: it is in a sub-block, or was added later."""
    if "scheme" not in integral.get_continuousset().get_discretization_info():
        raise InputError(f"{integral.name}: the model has an Integral; discretise it first")
    for index, member in list(integral.items())[:1]:
        if sizeof_expression(rebuilt(integral, index)) > sizeof_expression(member.expr):
            warnings.warn(
                f"{integral.name}: pyomo.dae has left this Integral on the points that it had "
                "before the discretisation; declare it afterwards to have it use them all",
                stacklevel=1,
            )
