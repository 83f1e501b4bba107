"""ocr_design.m, under Octave."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import Problem, Scenario, design, kernel

SETUP = "[~, folder] = system('ocr matlab'); addpath(strtrim(folder)); load c.mat\n"
SCENARIO = Scenario(elements=4, bob_positions=[(3, 40, 0), (3, 50, 0)])


@pytest.fixture(autouse=True)
def channels(tmp_path):
    links, drawn = SCENARIO.links(0), SCENARIO.draw(0)
    columns = {
        "hrb": "surface_to_bob",
        "hre": "surface_to_eve",
        "hab": "bob_direct",
        "hae": "eve_direct",
    }
    variables = {name: links[key].T for name, key in columns.items()}
    cascades = {"Gcb": drawn.bob_cascaded, "Gce": drawn.eve_cascaded}
    variables |= {name: np.moveaxis(array, 0, -1) for name, array in cascades.items()}
    savemat(tmp_path / "c.mat", variables | {"G": links["alice_to_surface"]})


def test_it_returns_the_design_that_python_does(octave):
    printed = octave(
        SETUP
        + """
        r = ocr_design(G, hrb, hre, hab, hae, 'bob_rate', 2, 'outage', [.1 .01], 'certify', false);
        c = ocr_design(Gcb, Gce, hab, hae, 'bob_rate', 2, 'outage', [0.1 0.01], 'phases', r.phi);
        s = ocr_design(G, hrb(:, 2), [], hab(:, 2), [], 'noise_dbm', -85, 'constraint', 'exact');
        h = hab(:, 2)' + hrb(:, 2)' * diag(r.phi) * G;
        rate = log2(1 + abs(h * r.w(:, 2))^2 / (10^-11.5 + real(h * r.Z * h')));
        disp(jsonencode([r.power_dbm, c.power_dbm, rate, size(s.w), numel(s.eve_outage)]))
        """
    )
    power = design(Problem(SCENARIO.draw(0), bob_rate=2, outage=[0.1, 0.01])).power_dbm
    assert json.loads(printed) == pytest.approx([power, power, 2, 2, 1, 0], abs=1e-3)


def test_draws_on_a_last_axis_are_one_call(octave):
    printed = octave(
        SETUP
        + """
        scales = reshape([1 2 NaN 3 4], 1, 1, []);
        Gs = G .* scales;  hb = hrb(:, 1) .* ones(1, 1, 5);
        warning('off', 'backtrace');  lastwarn('');
        r = ocr_design(Gs, hb, hre, hab(:, 1), hae, 'bob_rate', 2);  [said, id] = lastwarn();
        one = ocr_design(Gs(:, :, 4), hrb(:, 1), hre, hab(:, 1), hae, 'bob_rate', 2);
        held = ocr_design(Gs, hb, hre, hab(:, 1), hae, 'bob_rate', 2, 'phases', r.phi);
        again = ocr_design(Gs, hb, hre, hab(:, 1), hae, 'bob_rate', 2, 'start', r);
        c = ocr_design(cat(4, Gcb, 2 * Gcb, Gcb), Gce, hab, hae, 'bob_rate', 2);
        try, ocr_design(Gs, squeeze(hb), hre, hab(:, 1), hae); catch e, refusal = e.message; end
        same = isequal(r.w(:, :, 4), one.w) && isequal(r.phi(:, 4), one.phi);
        gaps = [held.power_dbm; again.power_dbm] - r.power_dbm;
        disp(jsonencode({same, r.status, id, said, refusal, max(abs(gaps(:))), ...
                         [size(r.w), size(r.Z), size(r.phi), size(r.eve_outage), size(c.w)]}))
        """
    )
    same, statuses, kind, said, refusal, gap, sizes = json.loads(printed)
    assert (same, statuses[1:3], kind) == (True, ["designed", "bad_input"], "ocr:noDesign")
    assert ("Draw 3" in said, "h_rb could hold 5 receivers or 5 draws" in refusal) == (True, True)
    assert gap < 0.01
    assert sizes == [2, 1, 5, 2, 2, 5, 4, 5, 2, 5, 2, 2, 3]


def test_each_surface_returns_its_phi_as_matlab_would_use_it(octave):
    printed = octave(
        SETUP
        + """
        rate = @(h, r, b) log2(1 + abs(h * r.w(:, b))^2 / (10^-11.5 + real(h * r.Z * h')));
        star = {'surface', 'star', 'sides', 'rtrt', 'bob_rate', 2};
        s = ocr_design(G, hrb, hre, hab, hae, star{:});
        f = ocr_design(G, hrb, hre, hab, hae, 'bob_rate', 2, 'surface', 'beyond-diagonal', ...
                       'group_size', 2, 'trusted', [false true], 'max_received_dbm', [Inf -60], ...
                       'min_received_dbm', [-Inf -120]);
        star{4} = {'r', 't', 'r', 't'};
        many = ocr_design(cat(3, G, G, G), hrb, hre, hab, hae, star{:}, 'phases', s.phi);
        again = ocr_design(cat(3, G, G, G), hrb, hre, hab, hae, star{:}, 'start', many);
        m = ocr_design(G, hrb, hre(:, 1), hab, hae(:, 1), 'bob_groups', [1 1], 'layers', 2, ...
                       'trusted', true);
        rates = [rate(hab(:, 2)' + hrb(:, 2)' * diag(s.phi(:, 2)) * G, s, 2), ...
                 rate(hab(:, 1)' + hrb(:, 1)' * f.phi * G, f, 1)];
        disp(jsonencode({rates, [many.power_dbm, again.power_dbm] - s.power_dbm, ...
                         [size(s.phi), size(f.phi), size(many.phi), size(m.w)], ...
                         {f.limits.name}, m.settings.trusted}))
        """
    )
    rates, gaps, sizes, limits, trusted = json.loads(printed)
    assert rates == pytest.approx([2, 2], abs=1e-3)
    assert gaps == pytest.approx([0] * 6, abs=0.01)
    assert sizes == [4, 2, 4, 4, 4, 2, 3, 2, 2]
    assert (limits, trusted) == (["Eve 2 floor", "Eve 2 ceiling"], True)


def test_errors_are_matlab_errors(octave):
    calls = {
        "hab, hae, 'outage', 2": "ocr:badInput outage must be",
        "hab, hae, 'bob_rat', 2": "ocr:badInput Did you mean --bob-rate",
        "hab, hae, 'outage'": "ocr:badInput pairs",
        "0 * hab, hae, 'method', 'no-irs'": "ocr:noDesign no surface",
        "hab, hae, 'command', 'no such program'": "ocr:failed Is it installed",
    }
    attempts = (
        f"try, ocr_design(G, hrb, hre, {call}); disp('none');"
        " catch e, disp([e.identifier e.message]); end\n"
        for call in calls
    )
    lines = octave(SETUP + "".join(attempts)).splitlines()
    for line, expected in zip(lines, calls.values(), strict=True):
        assert all(part in line for part in expected.split(" ", 1)), line


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such names")
def test_spaces_and_quotes_in_paths_and_values_stay_text(octave, tmp_path):
    odd = tmp_path / 'it\'s a "$(touch ran)" `folder`'
    odd.mkdir()
    (odd / "ocr").symlink_to(shutil.which("ocr", path=Path(sys.executable).parent))
    printed = octave(
        SETUP
        + """
        r = ocr_design(G, hrb, hre, hab, hae); disp(r.status)
        try, ocr_design(G, hrb, hre, hab, hae, 'method', "x'; touch ran; '");
        catch e, disp(e.identifier); end
        """,
        TMPDIR=str(odd),
        OCR_COMMAND=str(odd / "ocr"),
    )
    assert printed.split() == ["designed", "ocr:badInput"]
    assert not (tmp_path / "ran").exists()
    assert [path.name for path in odd.iterdir()] == ["ocr"]


@pytest.fixture
def old_library(tmp_path):
    """A folder with a libstdc++ that lacks the newest version which the kernel needs of it.

    It is a copy of the system's library, in which that version's name is misspelt.
    """
    if sys.platform != "linux" or kernel.baseline() is None:
        pytest.skip("this needs Linux and the kernel")
    loaded = re.search(r"/\S*/libstdc\+\+\.so\S*", Path("/proc/self/maps").read_text())[0]
    needed = re.findall(rb"GLIBCXX_3\.4\.(\d+)\0", Path(kernel.baseline().__file__).read_bytes())
    newest = b"GLIBCXX_3.4.%d\0" % max(map(int, needed))
    library = tmp_path / "old" / "libstdc++.so.6"
    library.parent.mkdir()
    library.write_bytes(Path(loaded).read_bytes().replace(newest, newest.lower()))
    return library.parent


def test_a_kernel_that_does_not_load_is_named_with_the_cause(old_library):
    environment = os.environ | {"LD_LIBRARY_PATH": str(old_library), "OCR_SEARCH": "auto"}
    lines = [["--version"], ["design", "--search", "compiled"], ["design", "--elements", "2"]]
    for words, status in zip(lines, (0, 2, 0), strict=True):
        command = [sys.executable, "-m", "ocr_core", *words]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        said = " ".join((done.stdout + done.stderr).split())
        assert (done.returncode, "not installed" in said) == (status, False), said
        assert all(part in said for part in ("GLIBCXX_3.4", "out of LD_LIBRARY_PATH")), said


def test_under_tcsh_and_an_old_library_the_search_is_compiled(octave, old_library, tmp_path):
    """As on Linux, where MATLAB's `system` passes on its library path and runs the user's shell."""
    if not shutil.which("tcsh") and not os.environ.get("CI"):
        pytest.skip("tcsh is not installed")
    (tmp_path / "system.m").write_text(
        """
        function [status, printed] = system(line)
        setenv('LINE', line);
        [status, printed] = builtin('system', 'tcsh -f -c "$LINE"');
        end
        """
    )
    odd = tmp_path / "it's !here"
    odd.mkdir()
    printed = octave(
        f"setenv('LD_LIBRARY_PATH', '{old_library}');\n{SETUP}"
        + """
        [~, shell] = system('echo $version');  disp(shell(1:4))
        r = ocr_design(G, hrb, hre, hab, hae, 'search', 'compiled');  disp(r.search)
        disp(getenv('LD_LIBRARY_PATH'))
        """,
        TMPDIR=str(odd),
    )
    assert printed.splitlines() == ["tcsh", "compiled", str(old_library)]


@pytest.mark.skipif(os.name != "posix", reason="Windows has no LD_LIBRARY_PATH")
def test_a_python_that_needs_the_users_library_path_gets_it_without_matlabs(octave, tmp_path):
    program = tmp_path / "from-a-module"
    program.write_text('#!/bin/sh\n[ "$LD_LIBRARY_PATH" = /a:/b ] || exit 127\nexec ocr "$@"\n')
    program.chmod(0o755)
    printed = octave(
        SETUP
        + """
        setenv('LD_LIBRARY_PATH', ['/a:' matlabroot '/sys/os/glnxa64:/b']);
        r = ocr_design(G, hrb, hre, hab, hae);  disp(r.status)
        """,
        OCR_COMMAND=str(program),
    )
    assert printed.split() == ["designed"]


def test_a_zone_needs_no_arrays_and_a_maps_caps_go_through_a_file(octave):
    printed = octave(
        SETUP
        + """
        z = ocr_design('antennas', 3, 'elements', 4, 'bob_rate', 1, ...
                       'eve_zone', [8 58 0 8 58 0; 5 55 0 5 55 0]);
        m = ocr_design(G, hrb(:, 1), repmat(hre, 1, 150), hab(:, 1), repmat(hae, 1, 150), ...
                       'bob_rate', 2, 'eve_rate', [1 + ones(1, 299) / 3, 0.7]);
        caps = [m.links.limit];
        disp(jsonencode([z.zone.grid_points, numel(z.phi), numel(m.eve_outage), min(caps)]))
        """
    )
    assert json.loads(printed) == pytest.approx([2, 4, 300, 0.7])
