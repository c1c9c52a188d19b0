"""Options for problems with a chosen solution. SymPy derives the sources and boundary data."""
import numpy as np
import sympy as sp

x, y, z, t, nx, ny, nz = sp.symbols("x y z t nx ny nz")


def text(expression):
    return str(expression).replace(" ", "")


def flatten(options):
    return [word for name, value in options.items() for word in (f"-{name}", text(value))]


class Manufactured:
    """A species c in a flow. Expressions may be strings."""

    def __init__(self, solution, velocity, nu, conservative=False):
        self.c, self.nu = sp.sympify(solution), sp.sympify(nu)
        self.u = [sp.sympify(component) for component in velocity]
        self.axes, self.normal = [x, y, z][:len(velocity)], [nx, ny, nz][:len(velocity)]
        self.source = self.carried(self.c) - sum((self.nu * self.c.diff(a)).diff(a) for a in self.axes)
        if conservative:
            self.source += self.c * sum(u.diff(a) for u, a in zip(self.u, self.axes))
        self.slope = sum(n * self.c.diff(a) for n, a in zip(self.normal, self.axes))
        self.flux = -self.nu * self.slope

    def carried(self, field):
        return field.diff(t) + sum(u * field.diff(a) for u, a in zip(self.u, self.axes))

    def surface_divergence(self):
        return sum((int(i == j) - self.normal[i] * self.normal[j]) * u.diff(a)
                   for i, u in enumerate(self.u) for j, a in enumerate(self.axes))

    def options(self, **conditions):
        """Each keyword is a boundary or a face, with "value", "flux" or "robin"."""
        options = {"dim": len(self.axes), "species_c_diffusivity": self.nu, "species_c_initial": self.c.subs(t, 0),
                   "species_c_source": self.source, "species_c_exact": self.c}
        options.update({f"velocity_{a}": u for a, u in zip(self.axes, self.u)})
        for boundary, kind in conditions.items():
            if kind == "robin":
                alpha, beta = 1 + sp.sin(x + t) / 3, 2 + sp.cos(2 * y - t)
                options.update({f"{boundary}_c_alpha": alpha, f"{boundary}_c_beta": beta,
                                f"{boundary}_c_g": alpha * self.slope + beta * self.c})
            else:
                options[f"{boundary}_c_{kind}"] = self.c if kind == "value" else self.flux
        return options


BALL = {"dim": 3, "domain_shape": "sphere", "domain_radius": 1}
DISK = {"dim": 2, "domain_shape": "circle", "domain_radius": 1}
FAST_REACTION = ("positivity_clipping", "their sources see 0", "first_order_solve", "are taken at first order")
HELD_INLET = ("inflow_first_order", "forced_limiter", "faster than diffusion can follow")
RANGE, LAYER, BUDGET = "outside the range", "is thinner than the spacing", "the budget of"
THROUGH_BODY, PILE_UP = "goes through the fixed body", "runs into a sealed wall"
LONG_STEP = "the time step is too long"
WAVE = {2: "1 + sin(2*x + 1)*cos(3*y - t)*sin(3*t + 1)", 3: "1 + sin(2*x + 1)*cos(2*y - t)*cos(z + 1)*sin(3*t + 1)"}
SWIRL = {2: ["(1 - x**2 - y**2)*cos(2*t + 0.3)*y", "-(1 - x**2 - y**2)*cos(2*t + 0.3)*x"],
         3: [f"(1 - x**2 - y**2 - z**2)*cos(2*t + 0.3)*({w})" for w in ("y + y*z", "-x - 2*x*z", "x*y")]}


def round_with_body(dim):
    """The unit disk or ball, with one body off its middle."""
    if dim == 2:
        return {"domain_shape": "circle", "domain_radius": 1, "body_cell_shape": "ellipse",
                "body_cell_center": "0.3,0.2", "body_cell_radius": "0.3,0.22"}
    return {"domain_shape": "sphere", "domain_radius": 1, "body_cell_shape": "sphere",
            "body_cell_center": "0.15,0.1,0.05", "body_cell_radius": 0.4}


def binding(dim, nu=0.1, rate=2, surface_diffusivity=0):
    """Two-way binding on a body that the flow deforms, with forcing that makes c and b known."""
    m = Manufactured(WAVE[dim], SWIRL[dim], nu)
    bound = sp.Rational(1, 2) + sp.sin(2 * x + y + t) / 4
    c, b = sp.symbols("c b")
    law = rate * (c * (1 - b) - b / 2)
    known = law.subs({c: m.c, b: bound})
    return {**m.options(domain="flux"), **round_with_body(dim), "body_cell_c_flux": law - known + m.flux,
            "body_cell_surface_b_initial": bound.subs(t, 0), "body_cell_surface_b_exact": bound,
            "body_cell_surface_b_diffusivity": surface_diffusivity,
            "body_cell_surface_b_source": law - known + m.carried(bound) + bound * m.surface_divergence()}


def error(result, species="c"):
    return result.summary["species"][species]["error_l2"]


def surface(result, boundary, name="b"):
    return result.summary["boundaries"][boundary]["surface"][name]


def order(sizes, errors):
    """The slope of the best line through the errors, on logarithmic axes."""
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def solve(run, options, ranks=1, status=0, expect=(), allow=(), **more):
    """Runs a dictionary of options, and writes the first and last frames."""
    words = flatten({"output_every": 0, **options, **more})
    return run(None, *words, ranks=ranks, status=status, expect=expect, allow=allow)


def field(result, name="c", index=-1):
    """The points and values of a frame."""
    with result.frame(index) as frame:
        return frame["bulk/points"][:], frame[f"bulk/{name}"][:]


def write_points(path, points, header="x,y"):
    np.savetxt(path, points, delimiter=",", header=header, comments="")
    return path
