"""A table of the user's own."""

import shutil

import pytest

from simulator import CrbeamError, load_scenario, run
from simulator.mac.mcs_file import read_table

CLEAN = "mcs,efficiency_bps_hz,threshold_db\n0,0.5,-2.5\n1,2.125,7\n2,4,14.25\n"
SCENARIO = """\
duration_s: 0.2
noise_power: 0.8
transmitter: {max_power: 1}
secondary_users: [{angle_deg: 90, distance_m: 100}]
link_adaptation: {table: own.csv, rule: {model: outer_loop, step_db: 0}}
precoders: ["tests.mac.cells:Matched"]
"""


def table_in(folder, content):
    (folder / "own.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / "own.csv")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", ",,\r\n") + ",,,,\r\n",
        CLEAN.replace("\n", "\r"),
        "Our modem,,\n,,\nMeasured in 2024,,\n" + CLEAN,
        'Thresholds, in dB, of the 5" unit\n' + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("-", "−"),
        '# from a data sheet\n"Threshold (dB)", Efficiency (bit/s/Hz)\n"-2,5","0,5"\n\n7,"2,125"\n"14,25",4',
        "name,sinr_db,bits_per_symbol,code_rate_1024\nrobust é,-2.5,2,256\nb,7,4,544\nc,14.25,8,512".encode("cp1252"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = table_in(tmp_path, content)
    assert table.efficiency.tolist() == [0.5, 2.125, 4]
    assert table.thresholds_db(0.1) == pytest.approx([-2.5, 7, 14.25])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (b"PK\x03\x04", "a workbook"),
        (CLEAN.splitlines()[0], "line 1: needs from 1 to 1000 rows"),
        (CLEAN.replace("threshold_db", "threshold"), "line 1: has the columns .*needs threshold_db"),
        (CLEAN.replace("mcs", "snr_db"), "line 1: snr_db and threshold_db mean the same"),
        (CLEAN.replace(",7", ""), "line 3: threshold_db is empty"),
        ("Our modem\n" + CLEAN.replace(",7", ""), "line 4: threshold_db is empty"),
        (CLEAN.replace("2.125", "2,125"), "line 3: has 4 cells under 3 headings"),
        (CLEAN.replace("0.5", "0"), "line 2: efficiency_bps_hz is '0', but it must be more than 0"),
        (CLEAN.replace("14.25", "1.425"), "line 4: threshold_db .*Shannon's limit, 11.76 dB"),
        (CLEAN.replace("2,4,", "2,0.5,"), "line 4: has the efficiency of line 2"),
        (CLEAN.replace("7", "nan"), "line 3: threshold_db is 'nan', not a finite number"),
        (CLEAN.replace("7", '"7'), "not CSV"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(CrbeamError, match=message):
        table_in(tmp_path, content)


def test_a_table_lies_beside_its_scenario_and_counts_by_its_contents(tmp_path):
    (first := tmp_path / "first").mkdir()
    (first / "cell.yaml").write_text(SCENARIO)
    table_in(first, CLEAN)
    assert run(first / "cell.yaml", out=first / "out").summary.throughput_bps_hz.item() == 2.125  # at 10 dB
    moved = shutil.move(first, tmp_path / "moved")
    swept = load_scenario(moved / "cell.yaml", {"sweep": {"link_adaptation.table": ["nr64", str(moved / "own.csv")]}})
    assert run(swept).summary.throughput_bps_hz.tolist() == [6 * 466 / 1024, 2.125]
    assert run(moved / "cell.yaml", out=moved / "out").summary.throughput_bps_hz.item() == 2.125
    table_in(moved, CLEAN.replace("2.125", "2"))
    with pytest.raises(CrbeamError, match="changed"):
        run(moved / "cell.yaml", out=moved / "out")
    with pytest.raises(CrbeamError, match=r"link_adaptation\.table: unknown table 'nr65'.*nr64"):
        load_scenario(moved / "cell.yaml", {"link_adaptation.table": "nr65"})
