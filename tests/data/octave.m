% Writes the octave-*.mat files beside it:  octave octave.m
% One set of channels (Nt=2, M=4, three users, two draws) in the layouts that data sets use.
% tests/files/test_octave.py computes the same numbers from the same formula.
wave = @(k, shape) reshape((1 + mod(1:prod(shape), 3)) .* exp(1i * k * (1:prod(shape)).^2), shape);
G = wave(0.7, [4 2 2]);
Hr = wave(1.3, [4 3 2]);
Hd = wave(2.1, [2 3 2]);
for d = 1:2
  chan(d).G = G(:, :, d);
  chan(d).Hr = Hr(:, :, d)';
  chan(d).Hd = Hd(:, :, d)';
end
for u = 1:3
  user(u).hd = Hd(:, u, 2)';
  user(u).hr = Hr(:, u, 2)';
  user(u).G = G(:, :, 2);
end
note = "made by octave.m";
extras = struct("counts", int16([1 -2; 3 4]), "narrow", single([1+2i, 3]), "identity", eye(2), ...
                "thin", sparse([0 2i; 0 0]), "flag", true, "span", 1:3, "nested", struct("x", 5));
extras.cells = {[1 2], [3 4]};
save_header_format_string("# Created by Octave");
for format = {"text", "v6", "v7"}
  save(["-" format{1}], ["octave-" format{1} ".mat"], "note", "G", "Hr", "Hd", "extras", "chan", "user");
end
