"""The short cuts of the implicit solve, against mathematics and against the plain path that PETSc's options select."""
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from folders import assert_same_frame
from manufactured import DISK, LONG_STEP, Manufactured, SWIRL, WAVE, binding, field, round_with_body, solve

# Newton's method and PETSc's ILU, on a matrix with all its entries.
PLAIN = {"snes_type": "newtonls", "pc_type": "ilu"}
BRIEF = {"spacing": 0.08, "final_time": 0.06, "steps": 3, "ksp_rtol": 1e-13}
STIRRED = {"dim": 2, **round_with_body(2), **BRIEF, "velocity_x": SWIRL[2][0], "velocity_y": SWIRL[2][1]}


def network(count, seed, linked=True):
    """Each reaction is its rate, the species that it takes and the one that it makes."""
    random = np.random.default_rng(seed)
    reactions = [(random.uniform(0.5, 2), [k], (k + 1) % count) for k in range(count)]
    for _ in range(count // 2):
        *taken, made = random.choice(count, min(count, 3 if linked else 2), replace=False)
        reactions.append((random.uniform(0.5, 2), taken, made))
    return reactions


def sources(count, reactions):
    options = {f"species_c{k}_source": "0" for k in range(count)}
    for rate, taken, made in reactions:
        for species, sign in [*((k, "-") for k in taken), (made, "+")]:
            options[f"species_c{species}_source"] += f"{sign}{rate}*" + "*".join(f"c{k}" for k in taken)
    return options


def rates(reactions, values):
    slopes = np.zeros(len(values))
    for rate, taken, made in reactions:
        slopes[taken] -= rate * values[taken].prod()
        slopes[made] += rate * values[taken].prod()
    return slopes


def assert_plain_agrees(run, options, ranks=1, allow=LONG_STEP):
    fast = solve(run, options, ranks=ranks, allow=allow)
    assert_same_frame(fast.frames[-1], solve(run, options, allow=allow, **PLAIN).frames[-1])
    return fast


@pytest.mark.parametrize("count, ranks", [(2, 1), (3, 2), (4, 1), (7, 3), (10, 1), (17, 2), (22, 1)])
@pytest.mark.parametrize("linked", [False, True])
def test_a_network_agrees_with_the_plain_path(run, count, ranks, linked):
    """The counts take each way through the product. Some species have rows of their own, among those that borrow."""
    options = {**STIRRED, "spacing": 0.1, **sources(count, network(count, count, linked)),
               "body_cell_c0_flux": "0.1*(c0 - c1)", "domain_c1_value": 1}
    for k in range(count):
        options |= {f"species_c{k}_diffusivity": {2: "0.1*(2 + x)", 3: 0}.get(k, 0.1 + 0.01 * k),
                    f"species_c{k}_initial": f"1 + 0.3*(1 - x^2 - y^2)^2*sin({k % 3}*x + y)"}
    assert set(assert_plain_agrees(run, options, ranks).summary["preconditioners"]) == {"diagonal"}


def test_fifty_mixed_species_follow_their_rate_equations(run):
    count, start = 50, 1 + np.sin(np.arange(50)) / 2
    reactions = network(count, 1)
    options = {**DISK, "spacing": 0.2, "final_time": 0.5, "steps": 50, **sources(count, reactions)}
    for k in range(count):
        options |= {f"species_c{k}_diffusivity": 0.1, f"species_c{k}_initial": start[k]}
    exact = solve_ivp(lambda _, values: rates(reactions, values), [0, 0.5], start, rtol=1e-10, atol=1e-12).y[:, -1]
    summary = solve(run, options).summary
    assert [summary["species"][f"c{k}"]["integral"] / summary["volume"] for k in range(count)] == pytest.approx(
        exact, abs=1e-4)


@pytest.mark.parametrize("speed", [1, 1e3, 1e7])
def test_the_node_blocks_take_all_of_a_stiff_network(run, speed):
    """Nothing diffuses, so they are the exact inverse, and a step of BDF1 is known. The fastest goes to Newton."""
    count, start = 30, 1 + np.sin(np.arange(30)) / 2
    reactions = [(speed * rate, taken, made) for rate, taken, made in network(count, 2, linked=False)]
    options = {**DISK, "spacing": 0.2, "final_time": 0.1, "steps": 1, "bdf": 1, **sources(count, reactions)}
    for k in range(count):
        options |= {f"species_c{k}_diffusivity": 0, f"species_c{k}_initial": start[k]}
    matrix = np.array([rates(reactions, unit) for unit in np.eye(count)]).T
    result = solve(run, options, allow=LONG_STEP)
    found = [field(result, f"c{k}")[1].mean() for k in range(count)]
    assert found == pytest.approx(np.linalg.solve(np.eye(count) - 0.1 * matrix, start), rel=1e-7)
    assert result.history["iterations"][-1] <= (2 if speed < 1e5 else 8)


def test_an_affine_chain_wakes_its_absent_species(run):
    count = 6
    reactions = [(1 + k / 2, [k], k + 1) for k in range(count - 1)]
    options = {**DISK, "spacing": 0.2, "final_time": 1, "steps": 50, **sources(count, reactions),
               **{f"species_c{k}_diffusivity": 0.1 for k in range(count)}, "species_c0_initial": 1}
    summary = solve(run, options, allow=LONG_STEP).summary
    exact = expm(np.array([rates(reactions, unit) for unit in np.eye(count)]).T)[:, 0]
    assert [summary["species"][f"c{k}"]["integral"] / summary["volume"] for k in range(count)] == pytest.approx(
        exact, abs=1e-4)


@pytest.mark.parametrize("flux, is_affine", [
    ("0.5*(c - 1)", True), ("(2 + nx)*c/(3 + sin(x + t)) - y", True), ("x > 0.3 ? c/4 : -(1 - c)/8", True),
    ("c*c/4", False), ("1/(1 + c)", False), ("c > 1 ? c/4 : 1/4", False), ("abs(c - 1)/4", False),
    ("max(c, 1)/4", False), ("c^1.5/4", False), ("c*(x + c)/4", False)])
def test_only_an_affine_formula_goes_without_newton(run, flux, is_affine):
    options = {**STIRRED, "species_c_diffusivity": 0.3, "species_c_initial": "1 + x/2", "body_cell_c_flux": flux,
               "log_view": ":log.txt"}
    fast = solve(run, options, allow=LONG_STEP)
    assert ("\nSNESSolve " not in (fast.folder.parent / "log.txt").read_text()) == is_affine
    assert_same_frame(fast.frames[-1], solve(run, options, allow=LONG_STEP, **PLAIN).frames[-1])


def test_a_rate_that_changes_in_time_changes_a_kept_matrix(run):
    options = {**DISK, **BRIEF, "steps": 6, "species_c_diffusivity": 0.1, "species_c_initial": "2 + cos(pi*(x^2+y^2))",
               "species_c_source": "-(1 + 50*t)*(x > 0 ? c : 2*c - 1)"}
    assert_plain_agrees(run, options, ranks=2)


def test_an_affine_flux_keeps_its_preconditioner(run):
    options = {**DISK, "spacing": 0.08, "final_time": 0.5, "steps": 5, "bdf": 1, "species_c_diffusivity": 1,
               "species_c_initial": 1, "domain_c_flux": "0.5*c", "log_view": ":log.txt"}
    log = (solve(run, options, allow=LONG_STEP).folder.parent / "log.txt").read_text()
    assert sum(int(line.split()[1]) for line in log.splitlines() if line.startswith("MatLUFactorNum ")) == 1


@pytest.mark.parametrize("dim, ranks, wall", [(2, 1, "value"), (2, 3, "robin"), (3, 2, "flux")])
def test_thin_factors_give_the_same_answer_in_fewer_iterations(run, dim, ranks, wall):
    options = {**Manufactured(WAVE[dim], SWIRL[dim], 0.3).options(domain=wall, body_cell="flux"),
               **round_with_body(dim), **BRIEF, "spacing": 0.08 if dim == 2 else 0.16, "overlap": 0.5}
    thin, diagonal = solve(run, options, ranks=ranks), solve(run, options, pc_type="shell")
    assert set(thin.summary["preconditioners"]) == {"thin ILU"}
    assert thin.summary["iterations_per_step"] < 0.7 * diagonal.summary["iterations_per_step"]
    assert_same_frame(thin.frames[-1], diagonal.frames[-1])


def test_surface_species_agree_with_the_plain_path(run):
    assert_plain_agrees(run, {**binding(2, surface_diffusivity=0.1), **BRIEF}, ranks=2)


def test_a_viewed_matrix_has_all_its_entries(run):
    options = {**DISK, **BRIEF, "species_c_diffusivity": 0.1, "species_c_initial": 1, "mat_view": "::ascii_info"}
    stdout = solve(run, options).stdout
    rows, entries = (int(stdout.split(word)[1].split(",")[0]) for word in ("rows=", "total: nonzeros="))
    assert entries > 30 * rows


@pytest.mark.parametrize("formula", [
    "-x^2 + 2^-y*3 - x/-2*y - -x", "2^3^x/(2 + y)/3 - 1 - x - y", "(1 + x)^3*(y - 2)^4 + (2 + x)^-2 + (2 + y)^2.5",
    "sin(x*y)*sin(x*y) + sin(y*x)*cos(t + 1)^2 - exp(-(t + 1))*abs(x)", "pow(2 + x, y) + sqrt(2)*tanh(x) + (t + 2)^3"])
def test_a_formula_in_batches_has_its_mathematical_value(run, formula):
    result = solve(run, DISK, spacing=0.1, final_time=0.01, steps=1, species_c_diffusivity=0, species_c_initial=formula)
    points, values = field(result, index=0)
    names = {**vars(np), "pow": np.power, "abs": np.abs, "x": points[:, 0], "y": points[:, 1], "t": 0.0}
    assert values == pytest.approx(eval(formula.replace("^", "**"), names), rel=1e-12, abs=1e-12)


SMALL_DISK = ("-dim", 2, "-spacing", 0.1, "-domain_shape", "circle", "-domain_radius", 1)


@pytest.mark.parametrize("law", [
    ("-species_c_source", "20*c{}"),
    ("-domain_surface_b_initial", 1, "-domain_surface_b_source", "20*b{}"),
    ("-species_c_source", "20*d{}", "-species_d_initial", 1, "-species_d_diffusivity", 0.1,
     "-species_d_source", "20*c{}"),
])
def test_affine_growth_that_outruns_a_fixed_step_keeps_its_sign(run, law):
    """Raised to the power 1, the same law goes to Newton's method."""
    def integrals(power):
        summary = run(None, *SMALL_DISK, "-species_c_diffusivity", 0.1, "-species_c_initial", 1, "-final_time", 1,
                      "-steps", 10, *(str(word).format(power) for word in law), expect="may be").summary
        surface = summary["boundaries"]["domain"].get("surface", {})
        return [species["integral"] for species in (*summary["species"].values(), *surface.values())]

    affine = integrals("")
    assert min(affine) > 0 and max(affine) > 1e8
    assert affine == pytest.approx(integrals("^1"), rel=1e-4)


@pytest.mark.parametrize("option, value", [("-ksp_guess_type", "fischer"), ("-ksp_type", "lsqr")])
@pytest.mark.parametrize("source", ["0", "-c"])
def test_options_that_need_the_whole_matrix_get_it(run, option, value, source):
    case = (*SMALL_DISK, "-species_c_diffusivity", 0.01, "-species_c_initial", "1+x", "-species_c_source", source,
            "-final_time", 0.1, "-steps", 4)
    own, default = (run(None, *case, *more, allow="under-resolved").summary["species"]["c"]["max"]
                    for more in ((option, value), ()))
    assert own == pytest.approx(default, rel=1e-5)


def test_a_wall_that_feeds_faster_than_a_fixed_step_keeps_the_sign(run):
    result = run(None, *SMALL_DISK, "-species_c_diffusivity", 0.1, "-species_c_initial", 1, "-final_time", 1,
                 "-steps", 10, "-domain_c_flux", "-2*c", expect="may be", allow="under-resolved")
    assert result.summary["species"]["c"]["integral"] > 1e15
