"""What a model tells of its mode ports, up to the impedance that the daemon refers their waves to."""

import math

import numpy as np
import pytest

from pmsi_server.engine.settings import Settings
from pmsi_server.service.messages import Description
from pmsi_server.service.port_admission import unforeseen_slowing
from tests.solver_adapters.openems.sketches import C, admitted, box, job_of, material, mode_probe, model, points

Z0, F = 376.730313668, 11e9
TE10, TE10_CUTOFF = ("0", "sin(pi*x/20)"), C / 0.04
ROUND = {"x": (-15, 15, 31), "y": (-15, 15, 31)}, {"low": (-15, -15, 50), "high": (15, 15, 50)}
POLAR = {"x": (0, 15, 16), "y": (0, 2 * math.pi, 13), "fdtd": 'CylinderCoords="1"'}, {"high": (15, 2 * math.pi, 50)}
TE11 = "j1(0.12*rho)/(0.12*rho)*cos(a)", "-0.5*(j0(0.12*rho)-jn(2,0.12*rho))*sin(a)"
TE11_CARTESIAN = f"({TE11[0]}*cos(a)-{TE11[1]}*sin(a))*(rho<15)", f"({TE11[0]}*sin(a)+{TE11[1]}*cos(a))*(rho<15)"
NO_MODE = "0", "exp(-(x-10)^2/30)"
CLOUD = "<Polyhedron><Vertex>-1,-1,0</Vertex><Vertex>30,30,{}</Vertex></Polyhedron>"


def guide_job(folder, properties, mesh=None, **options):
    return job_of(folder, model(properties, **mesh or {}), kind="mode matching", **options)


def impedance(job, index=0, **settings):
    port = admitted(job, **settings)[0].ports[index]
    return port.guide.constants(None, None, None, np.array([F]))[0][0]


def te(cutoff, eps=1, mu=1):
    return Z0 * mu / np.sqrt(eps * mu - (cutoff / F) ** 2)


@pytest.mark.parametrize(
    ("formulas", "layout", "family", "wavenumber"),
    [
        (TE10, ({}, {}), "TE", math.pi / 20),
        (("0.1*cos(0.05*(x--3))*sin(0.1*y)", "-0.05*sin(0.05*(x--3))*cos(0.1*y)"), ({}, {}), "TE", math.sqrt(0.0125)),
        (("0.05*cos(0.05*x)*sin(0.1*y)", "0.1*sin(0.05*x)*cos(0.1*y)"), ({}, {}), "TM", math.sqrt(0.0125)),
        (("0.1*cos(0.0*x)*sin(0.1*x)", "0"), ({}, {}), "TE", 0.1),
        (TE11, POLAR, "TE", 0.12),
        (TE11_CARTESIAN, ROUND, "TE", 0.12),
        (("j1(0.1*rho)", "0"), POLAR, "TM", 0.1),
        (("0", "j1(0.1*rho)+0.3*y1(0.1*rho)"), POLAR, "TE", 0.1),
        (("0", "1"), ({}, {}), "TEM", 0),
        (("1/rho", "0"), POLAR, "TEM", 0),
        (tuple(f"{axis}/(x*x+y*y)*(rho<9 & rho>3)" for axis in "xy"), ROUND, "TEM", 0),
    ],
)
def test_the_formulas_give_the_modes_family_and_cutoff(tmp_path, formulas, layout, family, wavenumber):
    job = guide_job(tmp_path, mode_probe(*formulas, **layout[1]), layout[0])
    cutoff = wavenumber * 1e3 * C / (2 * math.pi)
    assert job.ports[0].guide["family"] == family
    assert impedance(job) == pytest.approx(Z0**2 / te(cutoff) if family == "TM" else te(cutoff), rel=1e-4)
    # An older daemon would take any cutoff for that of a TE mode in air.
    assert job.ports[0].cutoff == (pytest.approx(cutoff, rel=1e-5) if family == "TE" else None)


@pytest.mark.parametrize(
    ("formulas", "layout", "origin"),
    [
        # Octave's round port names the middle of its box as the origin, also where that is a radius and an angle.
        (TE11, POLAR, (7.5, math.pi, 45)),
        (
            TE11_CARTESIAN,
            ({"x": (25, 55, 31), "y": (-15, 15, 31)}, {"low": (25, -15, 50), "high": (55, 15, 50)}),
            (40, 0, 45),
        ),
    ],
    ids=["cylindrical", "Cartesian"],
)
def test_a_modes_origin_counts_as_in_the_solver(tmp_path, formulas, layout, origin):
    probe = mode_probe(*formulas, **layout[1]).replace("Attributes", "ModeFunction").replace(" ModeFunction", " ")
    probe = probe.replace("<Primitives>", points(origin, tags=["ModeOrigin"]) + "<Primitives>")
    job = guide_job(tmp_path, probe, layout[0])
    assert job.ports[0].cutoff == pytest.approx(120 * C / (2 * math.pi), rel=1e-5)


TURNED = '<Transformation><Rotate_Z Argument="pi/2"/><Translate Argument="20,0,0"/></Transformation>'
TRIANGLE = "".join(f'<Vertex X1="{u}" X2="{v}"/>' for u, v in ((-1, -1), (60, -1), (-1, 30)))
FILLINGS = {
    "dielectric": (material(Epsilon=2.2), 2.2, 1),
    "magnetic": (material(Epsilon=2, Mue=3), 2, 3),
    "lossy": (
        material(Kappa=0.5, Sigma=2e4),
        1 - 0.5j * Z0 * C / (2 * math.pi * F),
        1 - 2e4j * C / (2 * math.pi * F * Z0),
    ),
    "Debye": (material("Debye", EpsilonDelta=3, EpsilonRelaxTime=2e-11), 1 + 3 / (1 + 2j * math.pi * F * 2e-11), 1),
    "Debye that the solver drops": (material("Debye", Epsilon=2, EpsilonDelta=3, EpsilonRelaxTime=1e-13), 2, 1),
    "Lorentz": (material("Lorentz", Epsilon=2, EpsilonPlasmaFrequency=F, EpsilonLorPoleFrequency=2 * F), 8 / 3, 1),
    "weighted": (material(Epsilon=2, weight={"Epsilon": "if(z<100,3,1)"}), 6, 1),
    "by priority": (material(Epsilon=9) + material(shapes=box(priority=1), Epsilon=3), 3, 1),
    "beyond the port's plane": (material(shapes=box((0, 0, 50), (20, 10, 900)), Epsilon=9), 1, 1),
    "turned and moved": (material(shapes=box((0, 0, 0), (10, 20, 99), more=TURNED), Epsilon=3), 3, 1),
    "prism": (material(shapes=f'<LinPoly NormDir="2" Length="99">{TRIANGLE}</LinPoly>', Epsilon=3), 3, 1),
    "sphere": (
        material(shapes=f'<Sphere Radius="30">{points((10, 5, 50), tags=["Center"])}</Sphere>', Epsilon=3),
        3,
        1,
    ),
    "a polyhedron elsewhere": (material(shapes=CLOUD.format(20), Epsilon=9), 1, 1),
}


@pytest.mark.parametrize("name", FILLINGS)
def test_a_filled_guide_has_the_impedance_of_its_filling(tmp_path, name):
    text, eps, mu = FILLINGS[name]
    job = guide_job(tmp_path, mode_probe(*TE10) + text)
    assert impedance(job) == pytest.approx(te(TE10_CUTOFF, eps, mu), rel=1e-4)
    assert (job.warnings, job.ports[0].cutoff is None) == ([], (eps, mu) != (1, 1))


def test_an_stl_file_shows_whether_its_body_can_be_at_a_port(tmp_path):
    text = mode_probe(*TE10) + material(shapes='<PolyhedronReader FileName="lens.stl"/>', Epsilon=9)
    for top, ports in ((20, 1), (80, 0)):
        (tmp_path / "lens.stl").write_text(f"solid\n vertex 0 0 0\n vertex 20 0 1\n vertex 0 10 {top}\nendsolid\n")
        assert len(admitted(guide_job(tmp_path, text))[0].ports) == ports


@pytest.mark.parametrize("given", [TE10_CUTOFF / 2, TE10_CUTOFF], ids=["as filled", "as empty"])
def test_a_given_cutoff_keeps_the_filling(tmp_path, given):
    job = guide_job(tmp_path, mode_probe(*TE10) + material(Epsilon=4))
    assert impedance(job, cutoff=given) == pytest.approx(te(TE10_CUTOFF, 4))
    assert admitted(job, cutoff=given)[1] == []
    assert "but the model gives it 3.74" in admitted(job, cutoff=5e9)[1][0]


def test_an_unknown_filling_gives_no_s_until_the_cutoff_tells_it(tmp_path):
    job = guide_job(tmp_path, mode_probe(*TE10) + material(shapes=CLOUD.format(99), Epsilon=4))
    problem, (warning,) = admitted(job)
    assert (problem.ports, "filling at port 1 is unknown" in warning) == ((), True)
    assert impedance(job, cutoff=TE10_CUTOFF / 2) == pytest.approx(te(TE10_CUTOFF, 4), rel=1e-4)


def test_formulas_that_are_no_mode_need_the_cutoff(tmp_path):
    job = guide_job(tmp_path, mode_probe(*NO_MODE) + material(Epsilon=4))
    assert "need --cutoff" in admitted(job)[1][0]
    assert impedance(job, cutoff=4e9) == pytest.approx(te(8e9, 4))
    assert unforeseen_slowing(Description.model_validate(job.as_map()), Settings(cutoff=4e9), 5e9) == pytest.approx(
        5 / 3
    )


def test_an_uneven_filling_is_named(tmp_path):
    job = guide_job(tmp_path, mode_probe(*TE10) + material(shapes=box((0, 0, 0), (10, 10, 99)), Epsilon=3))
    assert job.warnings[0].code == "uneven_filling"
    assert impedance(job) == pytest.approx(te(TE10_CUTOFF, 2), rel=1e-4)


def test_each_port_has_its_own_guide(tmp_path):
    second = mode_probe("0", "1", (0, 0, 900), (20, 10, 900), number=2)
    text = mode_probe(*TE10) + second + material(shapes=box((0, 0, 500), (20, 10, 1000)), Epsilon=4)
    job = guide_job(tmp_path, text, ports=("port_{}t1", "port_{}t2"))
    for settings in ({}, {"cutoff": TE10_CUTOFF}):
        assert [impedance(job, k, **settings) for k in (0, 1)] == pytest.approx([te(TE10_CUTOFF), Z0 / 2], rel=1e-4)


@pytest.mark.parametrize("names", [("a_port_{}t1", "b_port_{}t1"), ("port_{}t1", "port_{}t_1")])
def test_ports_that_share_a_number_stay_apart(tmp_path, names):
    job = job_of(tmp_path, model(), ports=names)
    assert [(port.number, *port.voltage) for port in job.ports] == [
        (1, names[0].format("u")),
        (2, names[1].format("u")),
    ]
    assert [port.z0 for port in admitted(job, z0="2=75")[0].ports] == [50, 75]


def test_without_a_model_a_given_cutoff_is_of_a_guide_in_air_and_says_so(tmp_path):
    job = job_of(tmp_path, "<other/>", kind="mode matching")
    assert [impedance(job, cutoff=cutoff) for cutoff in (6e9, 0)] == pytest.approx([te(6e9), Z0])
    assert admitted(job, cutoff=6e9)[1] == ["the filling at port 1 is unknown, and is taken to have epsilon 1"]
