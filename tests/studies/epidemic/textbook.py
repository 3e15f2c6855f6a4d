"""Models whose reproduction numbers, equilibria and bifurcations are known in closed form."""

import numpy as np

import dtoc


def build(states, parameters, new=None, *, infected=None, disease_free=None, **fields):
    """`states` maps each name to its initial value and its rate."""
    if new is not None:
        optional = {"infected": infected, "disease_free": disease_free}
        fields["epidemic"] = {"new_infections": new} | {k: v for k, v in optional.items() if v}
    return dtoc.Problem(
        horizon=fields.pop("horizon", 100),
        minimize=f"integral({next(iter(states))})",
        parameters=parameters,
        states={name: {"initial": x, "rate": rate} for name, (x, rate) in states.items()},
        **fields,
    )


def closed_sir(**extra_states):
    states = {
        "S": ("N - 10", "-beta*S*I/N"),
        "I": (10, "beta*S*I/N - gamma*I"),
        "R": (0, "gamma*I"),
    }
    parameters = {"beta": 0.3, "gamma": 0.1, "N": 1000}
    return build(states | extra_states, parameters, {"I": "beta*S*I/N"})


def seir(force="beta*S*I", **options):
    """With births, a vaccination control, and a count of cases."""
    return build(
        {
            "S": (900, f"Lambda - {force} - (mu + v)*S"),
            "E": (0, f"{force} - (sigma + mu)*E"),
            "I": (5, "sigma*E - (gamma + mu)*I"),
            "R": (0, "gamma*I + v*S - mu*R"),
            "C": (0, "sigma*E"),
        },
        {"Lambda": 10, "mu": 0.01, "beta": 5e-4, "sigma": 0.2, "gamma": "1/D", "D": 10, "a": 0},
        {"E": force},
        controls={"v": {"min": 0, "max": 0.2}},
        **{"infected": ["E", "I"]} | options,
    )


SEIR_R0 = 5e-4 * 1000 * 0.2 / (0.21 * 0.11)


def vaccination():
    """SIS with a leaky, waning vaccine, in a population of constant size."""
    return build(
        {
            "S": (0.99, "mu*N - beta*S*I - (mu + phi)*S + gamma*I + theta*V"),
            "V": (0, "phi*S - sigma*beta*V*I - (mu + theta)*V"),
            "I": (0.01, "beta*(S + sigma*V)*I - (mu + gamma)*I"),
        },
        {"beta": 3, "mu": 0.01, "theta": 0.02, "phi": 0.3, "sigma": 0.2, "gamma": 1},
        {"I": "beta*(S + sigma*V)*I"},
        definitions={"N": "S + V + I"},
    )


def treatment():
    """SIR with saturating treatment: backward where alpha*nu*Lambda > (mu + gamma + alpha)^2."""
    return build(
        {
            "S": ("Lambda/mu", "Lambda - beta*S*I - mu*S"),
            "I": (1, "beta*S*I - (mu + gamma)*I - alpha*I/(1 + nu*I)"),
        },
        {"Lambda": 10, "mu": 0.1, "beta": 0.005, "gamma": 0.1, "alpha": 0.8, "nu": 1},
        {"I": "beta*S*I"},
    )


def ross_macdonald():
    """Ten hosts among ten billion vectors; both populations are closed."""
    return build(
        {
            "Sh": ("H - 1", "r*Ih - a*b*Sh*Iv/H"),
            "Ih": (1, "a*b*Sh*Iv/H - r*Ih"),
            "Sv": ("M", "g*(Sv + Iv) - a*c*Sv*Ih/H - g*Sv"),
            "Iv": (0, "a*c*Sv*Ih/H - g*Iv"),
        },
        {"H": 10, "M": 1e10, "a": 0.3, "b": 1e-9, "c": 0.5, "r": 0.05, "g": 0.1},
        {"Ih": "a*b*Sh*Iv/H", "Iv": "a*c*Sv*Ih/H"},
    )


def two_strains():
    return build(
        {
            "S": (0.9, "mu - (b1*I + b2*J + mu)*S"),
            "I": (0.05, "b1*S*I - g1*I"),
            "J": (0.05, "b2*S*J - g2*J"),
        },
        {"mu": 0.02, "b1": 0.6, "b2": 0.5, "g1": 0.2, "g2": 0.25},
        {"I": "b1*S*I", "J": "b2*S*J"},
    )


def age_structured(groups=16, mu=1e-4):
    """SEIR in each group. Gives the problem and its next-generation matrix."""
    random = np.random.default_rng(1)
    contacts, sizes = random.uniform(0.1, 1, (groups, groups)), random.uniform(1e5, 5e6, groups)
    parameters = {"beta": 0.6 / groups, "sigma": 0.2, "gamma": 0.1, "mu": mu}
    states, new = {}, {}
    for i in range(groups):
        parameters |= {f"c{i}_{j}": float(contacts[i, j]) for j in range(groups)}
        parameters[f"N{i}"] = float(sizes[i])
        met = " + ".join(f"c{i}_{j}*I{j}/(S{j} + E{j} + I{j} + R{j})" for j in range(groups))
        new[f"E{i}"] = f"beta*S{i}*({met})"
        states |= {
            f"S{i}": (f"N{i} - 10", f"mu*(N{i} - S{i}) - {new[f'E{i}']}"),
            f"E{i}": (0, f"{new[f'E{i}']} - (sigma + mu)*E{i}"),
            f"I{i}": (10, f"sigma*E{i} - (gamma + mu)*I{i}"),
            f"R{i}": (0, f"gamma*I{i} - mu*R{i}"),
        }
    infected = [name for name in states if name[0] in "EI"]
    matrix = parameters["beta"] * contacts * 0.2 / ((0.2 + mu) * (0.1 + mu))
    return build(states, parameters, new, infected=infected), matrix
