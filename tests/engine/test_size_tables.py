"""Tables of sizes as laser and camera instruments export them.

The layouts are those of Malvern's Mastersizer, Microtrac's Camsizer, Beckman Coulter's LS and
Horiba's LA. The numbers are of one log-normal distribution, whose median is known.
"""

import gzip
import io

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

import grainlab
from grainlab import FileError
from grainlab.readers.sieves import parse_sieve
from tests.released_runs import FIXTURES
from tests.scenes import cube, scattered, simulate

FAULTS = FIXTURES / "faults"
MEDIAN = 250.0  # µm
EDGES = np.geomspace(1, 3000, 64).round(3)
LOWER, UPPER = EDGES[:-1], EDGES[1:]


def passing(median=MEDIAN):
    return 100 * norm.cdf(np.log(EDGES / median) / 0.4)


def shares(median=MEDIAN):
    return np.diff(passing(median))


def median_of(sieve):
    """The diameter in µm."""
    return 2e6 * np.interp(0.5, sieve.finer, sieve.radii)


def as_text(rows, separator=","):
    def cell(value):
        text = f"{value:.6f}" if isinstance(value, float) else str(value)
        text = text.replace(".", ",") if separator == ";" and isinstance(value, float) else text
        return f'"{text}"' if separator in text else text

    return "".join(separator.join(map(cell, row)) + "\r\n" for row in rows)


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if value == "" else value for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


SAVED = {
    "commas": lambda rows: as_text(rows).encode(),
    "tabs in UTF-16": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "German": lambda rows: as_text(rows, ";").encode("cp1252"),
    "gzip": lambda rows: gzip.compress(as_text(rows).encode()),
    "xlsx": as_workbook,
}


def mastersizer_2000(samples=(("sand", MEDIAN),), stated=None):
    """Edges in a second row, and each amount under the upper edge of its class."""
    names = ["Sample Name", "Measurement date and time", "Particle refractive index", "Obscuration"]
    names += ["Specific surface area", "Result transform type", "D [4, 3] - Volume weighted mean"]
    names += [f"Setting {k}" for k in range(20)] + ["d (0.1)", "d (0.5)", "d (0.9)"]
    rows = [[*names, "Result Between User Sizes (Sizes in um)", *[""] * len(UPPER), "Notes"]]
    rows.append([*[""] * len(names), *EDGES.tolist(), ""])
    for name, median in samples:
        about = [name, "2 May 2020 09:49", 1.52, 12.26, 0.03, "Volume", 270.8, *range(20)]
        about += [0.6 * median, stated or median, 1.67 * median]
        rows.append([*about, "", *shares(median).tolist(), "none"])
    return rows


def mastersizer_2000_turned():
    return [list(column) for column in zip(*mastersizer_2000(), strict=True)]


def mastersizer_3000():
    """One header, with each amount under the lower edge of its class."""
    head = ["Record Number", "Sample Name", "Dv (10)", "Dv (50)", "Dv (90) (µm)", *EDGES.tolist()]
    return [head, [7, "sand", 150.0, MEDIAN, 417.0, *shares().tolist(), 0.0]]


def camsizer():
    """Statistics, then open-ended classes in mm with shapes beside them, then a table of shapes."""
    rows = [["sand.rdf", "method.afg", "xc_min", "28.07.2020", "18:00", "19 s"], []]
    rows += [[f"x [mm] at Q3 = {k}.0 %", x] for k, x in ((10, 0.15), (50, 0.25), (90, 0.417))]
    rows += [["SPAN3", 1.07], ["Q3 (SPHT=0.9) [%]", 31.0], []]
    rows.append(["Size class", "[mm]", "p3 [%]", "Q3 [%]", "q3 [%/mm]", "p0 [%]", "Q0 [%]"])
    rows[-1] += ["SPHT3", "x_mean3 [mm]", "PDN"]
    by_number = shares(MEDIAN * np.exp(-3 * 0.4**2))
    columns = [LOWER / 1e3, UPPER / 1e3, shares(), passing()[1:], 1e3 * shares() / (UPPER - LOWER)]
    columns += [
        by_number,
        by_number.cumsum(),
        0.9 + 0 * LOWER,
        (LOWER + UPPER) / 2e3,
        40 * shares(),
    ]
    rows.append([0.0, 0.001, *[0.0] * 8])
    rows += np.column_stack(columns).tolist()
    rows.append([3.0, 1e6, 0.0, 100.0, 0.0, 0.0, 100.0, 0.0, 0.0, 0.0])
    rows += [[], ["Shape", "class", "Q3(SPHT) [%]", "Q3(b/l) [%]"]]
    return [*rows, [0.0, 0.5, 1.0, 20.0], [0.5, 0.9, 31.0, 80.0], [0.9, 1.0, 100.0, 100.0]]


def coulter():
    """A header of three rows, and a last row that is an edge alone."""
    rows = [["LS", "10:15 2 May 2020"], ["Mean:", 270.8], ["Median:", MEDIAN], []]
    rows += [["% <", 10, 25, 50, 75, 90], ["Size", 150.0, 191.0, 250.0, 327.0, 417.0], []]
    rows += [
        ["Channel Diameter (Lower)", "Diff.", "Diff."],
        ["um", "Volume", "Number"],
        ["", "%", "%"],
    ]
    table = np.column_stack([LOWER, shares(), shares(150)]).tolist()
    return [*rows, *table, [EDGES[-1].item()]]


def horiba():
    """Each share is of the class that ends at its size."""
    rows = [["Median size", f"{MEDIAN:.0f}µm"], ["Mean size", "271µm"], []]
    rows.append(["Diameter(µm)", "q(%)", "UnderSize(%)"])
    return [*rows, *np.column_stack([UPPER, shares(), passing()[1:]]).tolist()]


def ranges_in_one_cell():
    cells = [f"{low:.3f} - {high:.3f}" for low, high in zip(LOWER, UPPER, strict=True)]
    body = [["< 1", 0.0], *zip(cells, shares().tolist(), strict=True), ["> 3000", 0.0]]
    return [["Class (µm)", "Volume %"], *body]


def falling_classes_with_oversize():
    table = np.column_stack([UPPER, LOWER, shares(), 100 - passing()[:-1]])[::-1].tolist()
    return [["to [µm]", "from [µm]", "Mass retained", "Cumulative mass retained"], *table]


def folded_report():
    table = np.column_stack([LOWER, shares()]).reshape(3, 21, 2).swapaxes(0, 1).reshape(21, 6)
    return [["Dx (50)", MEDIAN], ["Size (µm)", "% Volume In"] * 3, *table.tolist()]


def page_break():
    head, table = ["Diameter (µm)", "Volume passing"], np.column_stack([EDGES, passing()]).tolist()
    return [head, *table[:40], ["Page 2"], head, *table[40:]]


LAYOUTS = {
    build.__name__: build
    for build in (
        mastersizer_2000,
        mastersizer_2000_turned,
        mastersizer_3000,
        camsizer,
        coulter,
        horiba,
        ranges_in_one_cell,
        falling_classes_with_oversize,
        folded_report,
        page_break,
    )
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_export_gives_its_distribution(layout, save):
    options = {"basis": "mass"} if layout == "horiba" else {}
    options |= {"sample": "Diff. Volume %"} if layout == "coulter" else {}
    sieve = parse_sieve(save(LAYOUTS[layout]()), **options)
    assert np.interp(EDGES / 2e6, sieve.radii, sieve.finer) == pytest.approx(
        passing() / 100, abs=1e-4
    )
    assert (sieve.basis, sieve.warnings) == ("mass", ())
    states_a_median = not layout.startswith(("ranges", "falling", "page"))
    assert any("the table agrees" in remark for remark in sieve.remarks) == states_a_median


@pytest.mark.parametrize(
    ("name", "sample"),
    [
        ("classes-from-to.csv", "Q3 [%]"),
        ("classes-from-to.csv", "p3 [%]"),
        ("classes-from-to.csv", None),
        ("classes-two-tables.csv", "Q3 [%]"),
        ("classes-two-tables.csv", None),
        ("class-edges.csv", "beads"),
        ("class-edges.csv", None),
    ],
)
def test_small_tables_of_classes(name, sample):
    sieve = parse_sieve((FAULTS / name).read_bytes(), sample=sample)
    assert (median_of(sieve), sieve.basis) == (pytest.approx(250), "mass")
    assert np.interp([50e-6, 100e-6, 200e-6], sieve.radii, sieve.finer) == pytest.approx(
        [0, 0.25, 1]
    )


@pytest.mark.parametrize(
    ("layout", "options", "median"),
    [
        (camsizer, {"sample": "p3 [%]"}, MEDIAN),
        (camsizer, {"sample": "q3 [%/mm]"}, MEDIAN),
        (camsizer, {"basis": "number"}, MEDIAN * np.exp(-0.48)),
        (horiba, {"sample": "q(%)", "basis": "mass"}, MEDIAN),
        (lambda: horiba()[3:], {"sample": "q(%)", "basis": "mass"}, MEDIAN),
        (falling_classes_with_oversize, {"sample": "Cumulative mass retained"}, MEDIAN),
        (coulter, {"sample": "Diff. Number %"}, 150),
    ],
)
def test_each_column_gives_the_same_grains(layout, options, median):
    sieve = parse_sieve(as_text(layout()).encode(), **options)
    assert (median_of(sieve), sieve.warnings) == (pytest.approx(median, rel=0.005), ())


@pytest.mark.parametrize("sizes", [LOWER, UPPER, np.sqrt(LOWER * UPPER)])
def test_a_stated_median_tells_which_size_of_a_class_is_listed(sizes):
    rows = [
        ["D50", MEDIAN],
        ["Size (µm)", "Volume %"],
        *np.column_stack([sizes, shares()]).tolist(),
    ]
    assert median_of(parse_sieve(as_text(rows).encode())) == pytest.approx(MEDIAN, rel=0.005)


def test_a_median_that_disagrees_is_a_warning_of_the_scene(tmp_path):
    (path := tmp_path / "sand.$ls").write_text(as_text(mastersizer_2000(stated=400.0)))
    sizes = {"distribution": "sieve", "path": str(path), "min": "50 um"}
    (note,) = simulate(scattered(10, sizes, cube(0.01))).notes
    assert note.startswith("packings.grains.radius: sand.$ls: Line 3 states a median of 400 µm")
    assert "the table gives 250" in note


def test_a_table_that_is_cut_short_is_a_warning():
    rows = [
        ["from (µm)", "to (µm)", "p3 [%]"],
        *np.column_stack([LOWER, UPPER, shares()])[:44].tolist(),
    ]
    (warning,) = parse_sieve(as_text(rows).encode()).warnings
    assert f"add up to {shares()[:44].sum():.4g} %" in warning


@pytest.mark.parametrize("header_again", [False, True])
def test_repeats_can_be_read_one_by_one_or_as_their_mean(header_again):
    rows = mastersizer_2000([("sand", 240.0), ("sand", 260.0)])
    rows = [*rows[:3], *rows[: 2 * header_again], rows[3]]
    raw, second = as_text(rows).encode(), f"sand, row {len(rows)}"
    assert parse_sieve(raw).samples == ("sand", second, "sand, mean of 2")
    medians = [median_of(parse_sieve(raw, sample=name)) for name in ("sand", second, None)]
    assert medians == pytest.approx([240, 260, 250], rel=0.005)


def test_several_samples_or_tables_are_asked_about():
    head = ["Diameter (µm)", "Volume passing"]
    tables = {
        name: [[name], ["D50", median], head, *np.column_stack([EDGES, passing(median)]).tolist()]
        for name, median in (("fine", 100.0), ("coarse", 400.0))
    }
    for rows in (
        [*tables["fine"], [], *tables["coarse"]],
        mastersizer_2000([("fine", 100.0), ("coarse", 400.0)]),
    ):
        with pytest.raises(FileError) as refusal:
            parse_sieve(raw := as_text(rows).encode())
        assert refusal.value.question == "sample"
        read = [parse_sieve(raw, sample=name) for name in refusal.value.choices]
        assert list(map(median_of, read)) == pytest.approx([100, 400], rel=0.005)
        assert [sieve.warnings for sieve in read] == [(), ()]


def test_a_sieve_without_an_amount_is_not_taken_for_an_edge():
    with pytest.raises(FileError, match="line 2: the amount is missing"):
        parse_sieve(b"Sieve (mm),Retained (g)\n1,\n2,30\n4,60\n8,0\n")


@pytest.mark.parametrize("edge", ["50", "200"])
@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "inf"])
def test_a_damaged_edge_is_not_passed_over(cell, edge):
    text = (FAULTS / "class-edges.csv").read_text().replace(f",{edge},", f",{cell},", 1)
    with pytest.raises(FileError, match="line 2: the size"):
        parse_sieve(text.encode())


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_export_is_read_or_refused_but_never_crashes(seed):
    rng, refused = np.random.default_rng(seed), 0
    texts = [as_text(build()) for build in LAYOUTS.values()]
    texts += [path.read_text() for path in FAULTS.glob("class*")] * 10
    for text in texts * 4:
        rows = [line.split(",") for line in text.splitlines()]
        for _ in range(rng.integers(1, 4)):
            row = rows[rng.integers(len(rows))]
            row[rng.integers(len(row))] = rng.choice(
                ["", "0", "-1", "x", "1e400", "<", "1-2", "\n"]
            )
        try:
            sieve = parse_sieve(
                as_text(rows[: rng.integers(2, 2 * len(rows))]).encode(), basis="mass"
            )
        except FileError:
            refused += 1
        else:
            assert (np.diff(sieve.radii) > 0).all() and (np.diff(sieve.finer) >= -1e-12).all()
    assert 0 < refused < 4 * len(texts)


def test_a_packing_takes_an_export():
    sizes = {"distribution": "sieve", "path": str(FAULTS / "class-edges.csv")}
    built = grainlab.Scene.from_dict(
        {"packings": {"a": scattered(5000, sizes, cube(0.01), material="glass")}}
    )
    radius = np.sort(grainlab.Simulation(built).grains.radius)
    assert np.interp(0.5, np.cumsum(radius**3) / (radius**3).sum(), radius) == pytest.approx(
        125e-6, rel=0.02
    )


@pytest.mark.parametrize("limits", [("Lower limit", "Upper limit"), ("Spec min", "Spec max")])
def test_the_limits_of_a_specification_are_not_the_edges_of_classes(limits):
    rows = [["Sieve (mm)", "% Passing", *limits], [4, 98, 90, 100], [2, 85, 70, 90]]
    rows += [[1, 50, 40, 70], [0.5, 20, 10, 40], [0.25, 2, 0, 10]]
    assert median_of(parse_sieve(as_text(rows).encode(), sample="% Passing")) == pytest.approx(1e3)


@pytest.mark.parametrize("stated", [MEDIAN, 2 * MEDIAN])
@pytest.mark.parametrize("said", ["Median Size\t{}(µm)", "x10 = 9 µm\tx50 = {} µm"])
def test_a_preamble_is_no_part_of_the_header_and_its_median_is_checked(said, stated):
    text = f"{said.format(stated)}\nDistribution Base\tNumber\nTransmittance(R)\t88.1(%)\n\n"
    rows = [
        ["Diameter(µm)", "q(%)", "UnderSize(%)"],
        *zip(UPPER, shares(), passing()[1:], strict=True),
    ]
    sieve = parse_sieve((text + as_text(rows, "\t")).encode())
    assert (median_of(sieve), sieve.basis) == (pytest.approx(MEDIAN, rel=0.01), "number")
    assert len(sieve.warnings) == (stated != MEDIAN)


def test_rows_that_are_folded_into_blocks_are_joined():
    rows = [["Diameter at 50% : 250 µm"], ["in volume / undersize"]]
    for k in range(0, len(EDGES), 9):  # the last block has one size
        rows += [[], ["x", *EDGES[k : k + 9]], ["Q3", *passing()[k : k + 9]]]
    sieve = parse_sieve(as_text(rows, "\t").encode(), "um")
    assert (median_of(sieve), len(sieve.radii)) == (pytest.approx(MEDIAN, rel=0.01), len(EDGES))
    assert "the table agrees" in " ".join(sieve.remarks)


def test_a_median_below_a_table_and_a_summary_of_percentiles_are_no_rows_of_it():
    rows = [["% <", "Size"], [10, 150], [50, 250], [90, 417], [], ["Diameter (µm)", "Q3 [%]"]]
    rows += [*zip(EDGES, passing(), strict=True), [], ["x [µm] at Q3 = 50.0 %", 500]]
    sieve = parse_sieve(as_text(rows, "\t").encode())
    assert median_of(sieve) == pytest.approx(MEDIAN, rel=0.01)
    assert "states a median of 500 µm" in sieve.warnings[0]


@pytest.mark.parametrize(
    ("edge", "sizes"), [("lower", LOWER), ("upper", UPPER), ("centre", np.sqrt(LOWER * UPPER))]
)
def test_a_size_that_may_be_any_edge_of_its_class_is_a_warning_until_it_is_set(edge, sizes):
    raw = as_text([["Diameter (µm)", "Volume (%)"], *zip(sizes, shares(), strict=True)]).encode()
    assert "set `edge`" in parse_sieve(raw).warnings[0]
    sieve = parse_sieve(raw, edge=edge)
    assert (median_of(sieve), sieve.warnings) == (pytest.approx(MEDIAN, rel=0.01), ())


@pytest.mark.parametrize("header", ["Sieve No.", "Mesh"])
def test_the_numbers_of_sieves_are_not_taken_for_sizes(header):
    numbered = f"{header},Retained (g)\n10,0\n18,10\n35,30\n60,5\n".encode()
    with pytest.raises(FileError, match="add a column of their openings"):
        parse_sieve(numbered)
    assert "numbers of sieves" in parse_sieve(numbered, "mm", "diameter").warnings[0]
    sieve = parse_sieve(f"{header},Retained (g)\n2,0\n1,10\n0.5,10\n".encode(), "mm", "diameter")
    assert median_of(sieve) == pytest.approx(1e3)


def test_columns_called_q1_to_q3_are_samples():
    with pytest.raises(FileError, match="set `sample` to one of its 3"):
        parse_sieve(b"Sieve (mm),Q1,Q2,Q3\n2,100,100,100\n1,80,60,40\n0.5,0,0,0\n")


def test_it_is_a_warning_if_much_of_a_sample_is_left_out():
    (warning,) = parse_sieve(b"Sieve (mm),Retained (g)\n2,0\n1,30\n0.5,30\nPan,40\n").warnings
    assert warning.startswith("40 % is finer")
