% Writes octave-clutter.mat beside it:  octave octave-clutter.m
% Channels among values that imitate them: a handle that captured an older h_ab, and strings.
h_ab = [9 9];
stale = @(x) x * h_ab;
nested = @(x) stale(x);
named = @sin;
h_ab = [1i 2];
h_ae = [3 4i];
G_cb = [1 2; 3 4; 5 6i];
G_ce = 2i * G_cb;
imitation = sprintf("é\r\n# name: h_ab\n# type: matrix\n# rows: 1\n# columns: 2\n 7 7\n");
rows = ["ab"; "cd"];
block = repmat("a", [2 2 2]);
mixed = {stale, "x", []};
none = struct("a", {});
huge = sparse(20000, 20000);
save_header_format_string("# Created by Octave");
save -text octave-clutter.mat h_ab stale nested imitation rows block h_ae mixed none G_cb G_ce huge named
