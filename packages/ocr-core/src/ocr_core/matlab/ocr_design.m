function result = ocr_design(varargin)
%OCR_DESIGN  A checked beamformer, artificial noise and surface phases, from the ocr command.
%
%   result = ocr_design(G, hrb, hre, hab, hae, name, value, ...)
%   result = ocr_design(Gcb, Gce, hab, hae, name, value, ...)
%   result = ocr_design(name, value, ...)
%
%   A receiver sees (hd' + hr' * diag(phi) * G) * x, and each receiver is one column:
%
%     G    M x Nt         Alice to the surface
%     hrb  M x B          the surface to the Bobs       hre  M x K        to the Eves
%     hab  Nt x B         Alice to the Bobs             hae  Nt x K       to the Eves
%     Gcb  M x Nt x B     the cascades diag(hr') * G    Gce  M x Nt x K   of the Eves
%
%   Pass [] for the Eves' arrays where there is no Eve. The names are the options of "ocr design",
%   with underscores: 'bob_rate', 3, 'outage', [0.05 0.01], 'constraint', 'exact', 'certify', true.
%   'error_scale', 2 doubles every channel error, to design with a margin.
%   'calibration', FILE takes the errors and the requirements from a file of "ocr calibrate".
%   Sides are text, 'sides', 'rtrt'; no limit is Inf or -Inf, 'max_received_dbm', [Inf -90]; and
%   'trusted' takes logicals. 'phases' takes a phi, and 'start' an earlier result. 'command' is the
%   path of the ocr program; by default it is the environment variable OCR_COMMAND, or else ocr.
%
%   With no arrays the channels are drawn from the paper's scenario, by 'seed', 'antennas' and so on.
%   'eve_zone' then takes a row [x y z x y z] for each box, and result.zone has the worst point.
%   'ocr scenario --links' with the same seed and sizes writes G and the Bobs' channels.
%
%   The result has w (Nt x streams, in sqrt(W)), Z (Nt x Nt, in W), phi (M x 1), and the fields of
%   "ocr design --json", such as power_dbm and eve_outage. With layers, w has a column for each,
%   stream by stream. A STAR surface's phi is M x 2, reflection first, and a beyond-diagonal one's
%   is the M x M matrix Theta. Errors have the identifiers ocr:badInput, ocr:noDesign and
%   ocr:failed, and warnings ocr:doubt.
%
%   For many draws in one call, put them on a further, last axis: G is M x Nt x D, hrb is M x B x D
%   even for one Bob, and Gcb is M x Nt x B x D. An array without that axis serves every draw. Then
%   w is Nt x streams x D, Z is Nt x Nt x D, phi is M x D, M x 2 x D or M x M x D, each figure has
%   a column per draw, and status is a cell per draw. A draw with no design holds NaN, and is named
%   in a warning ocr:noDesign. 'phases' may then have the draws, and 'workers' limits the processes.
%
%   Except on Windows, ocr runs under /bin/sh and without LD_LIBRARY_PATH, in which MATLAB names
%   its own, older libraries.
%
%   Tested under GNU Octave. MATLAB itself (R2016b or later) is untested.

count = find([cellfun(@(x) ~isnumeric(x), varargin), true], 1) - 1;
if count == 5
  roles = {'G_ar', 'h_rb', 'h_re', 'h_ab', 'h_ae'};
  layouts = {'M,Nt', 'M,B', 'M,K', 'Nt,B', 'Nt,K'};
elseif count == 4
  roles = {'G_cb', 'G_ce', 'h_ab', 'h_ae'};
  layouts = {'M,Nt,B', 'M,Nt,K', 'Nt,B', 'Nt,K'};
elseif count == 0 && nargin > 0
  [roles, layouts] = deal({});
else
  error('ocr:badInput', 'expected 5 arrays, or 4 with cascades; got %d', count);
end
if mod(numel(varargin) - count, 2) ~= 0
  error('ocr:badInput', 'options come as pairs of a name and a value');
end

folder = tempname();
mkdir(folder);
cleanup = onCleanup(@() remove_folder(folder));
file = @(name) fullfile(folder, name);

arrays = cellfun(@(x) full(double(x)), varargin(1:count), 'UniformOutput', false);
words = {'design', '--json', '--out', file('design.mat')};
if count > 0
  save_fields(file('channels.mat'), cell2struct(arrays, roles, 2));
  words(end + 1) = {file('channels.mat')};
end
own_axes = cellfun(@(layout) 1 + sum(layout == ','), layouts);
lengths = arrayfun(@(n) size(arrays{n}, own_axes(n) + 1), 1:count);
draws = max([lengths, 1]);
for index = 1:count
  per_receiver = ~strcmp(roles{index}, 'G_ar') && lengths(index) == 1;
  if draws > 1 && per_receiver && size(arrays{index}, own_axes(index)) == draws
    error('ocr:badInput', ['%s could hold %d receivers or %d draws; give it the axes %s,draws, ' ...
          'with reshape or repmat'], roles{index}, draws, draws, layouts{index});
  end
  layout = [layouts{index} repmat(',draws', 1, lengths(index) > 1)];
  words(end + 1) = {['--axes=' roles{index} '=' layout]};
end
words = [words, repmat({'--draw=all'}, 1, draws > 1)];

surface = 'passive';
for index = count + 1:2:numel(varargin)
  if is_text(varargin{index}) && strcmpi(varargin{index}, 'surface') && is_text(varargin{index + 1})
    surface = char(varargin{index + 1});
  end
end
star = strncmp(surface, 'star', 4);

command = getenv('OCR_COMMAND');
for index = count + 1:2:numel(varargin)
  name = varargin{index};
  value = varargin{index + 1};
  if ~is_text(name) || isempty(regexp(char(name), '^[A-Za-z][\w-]*$', 'once'))
    error('ocr:badInput', 'argument %d must be the name of an option', index);
  end
  option = ['--' strrep(lower(char(name)), '_', '-')];
  if strcmp(option, '--command')
    command = char(value);
  elseif strcmp(option, '--phases') && isnumeric(value)
    save_fields(file('phases.mat'), struct('phi', sides_first(value, star)));
    words(end + 1:end + 2) = {option, file('phases.mat')};
  elseif strcmp(option, '--start') && isstruct(value)
    save_fields(file('start.mat'), ...
                struct('w', permute(value.w, [2 1 3]), 'Z', value.Z, ...
                       'phi', sides_first(value.phi, star)));
    words(end + 1:end + 2) = {option, file('start.mat')};
    words(end + 1) = {'--design-map=w=w'};  % The beams are rows, even where w is square.
  elseif strcmp(option, '--eve-zone') && isnumeric(value) && size(value, 2) == 6
    for box = 1:size(value, 1)
      words(end + 1) = {[option '=' list_of(value(box, :))]};
    end
  elseif strcmp(option, '--eve-zone')
    error('ocr:badInput', 'eve_zone takes a row [x y z x y z] for each box');
  elseif islogical(value) && isscalar(value) && ~strcmp(option, '--trusted')
    words = [words, repmat({option}, 1, value)];
  elseif islogical(value) || (isnumeric(value) && isreal(value))
    words(end + 1) = {option_word(option, list_of(value), file)};
  elseif is_text(value) || iscellstr(value)
    words(end + 1) = {option_word(option, strjoin(reshape(cellstr(value), 1, []), ','), file)};
  else
    error('ocr:badInput', '%s takes real numbers, text, true or false', char(name));
  end
end
if isempty(command)
  command = 'ocr';
end

quoted_words = cellfun(@quoted, [{command}, words], 'UniformOutput', false);
line = [strjoin(quoted_words, ' ') ' >' quoted(file('out.txt')) ' 2>' quoted(file('err.txt'))];
status = run_command(line, file('err.txt'));
messages = strtrim(fileread(file('err.txt')));
if status == 2
  error('ocr:badInput', '%s', messages);
elseif status == 3
  error('ocr:noDesign', '%s', messages);
elseif any(status == [4, 129:192])  % Cut short, or ended by a signal.
  error('ocr:failed', '%s ended with status %d. %s', command, status, messages);
elseif status ~= 0
  error('ocr:failed', '%s ended with status %d. %s', command, status, ...
        ['Is it installed? Give its path as ''command''. ' messages]);
elseif ~isempty(messages)
  warning('ocr:doubt', '%s', messages);
end

result = jsondecode(fileread(file('out.txt')));
design = load(file('design.mat'));
result.w = permute(design.w, [2 1 3]);
result.Z = design.Z;
if star
  result.phi = permute(reshape(design.phi, 2, [], draws), [2 1 3]);
elseif strcmp(surface, 'beyond-diagonal')
  result.phi = design.phi;
else
  result.phi = reshape(design.phi, [], draws);
end
if iscell(result.status)
  result.status = result.status(:).';
  for name = setdiff(intersect(fieldnames(design), fieldnames(result)), ...
                     {'w', 'Z', 'phi', 'status', 'settings'}).'
    result.(name{1}) = design.(name{1});
  end
  missing = find(~strcmp(result.status, 'designed'));
  if ~isempty(missing)
    warning('ocr:noDesign', 'no design for the draws %s. Draw %d: %s', mat2str(missing), ...
            missing(1), result.messages(1).message);
  end
end
end

function status = run_command(line, error_file)
if ispc
  status = system(line);
  return
end
% MATLAB's own libstdc++ is too old for the compiled search, so clear the library path.
status = run_in_sh(['unset LD_LIBRARY_PATH; ' line]);
folders = strsplit(getenv('LD_LIBRARY_PATH'), ':');
matlabs = strncmp(folders, [matlabroot '/'], numel(matlabroot) + 1);
own = folders(~matlabs & ~cellfun(@isempty, folders));
lacks_library = status == 127 || (status == 1 && any(strfind(fileread(error_file), 'ImportError')));
if lacks_library && ~isempty(own)
  % Python did not start. One from a cluster's module needs the user's own part of the path.
  status = run_in_sh(['export LD_LIBRARY_PATH=' quoted(strjoin(own, ':')) '; ' line]);
end
end

function status = run_in_sh(line)
% MATLAB's system() starts the user's shell, which may be tcsh, with other rules for quotes and
% redirection. The line goes through the environment, so that only /bin/sh ever parses it.
setenv('OCR_DESIGN_LINE', line);
cleanup = onCleanup(@() setenv('OCR_DESIGN_LINE', ''));
status = system('/bin/sh -c ''eval "$OCR_DESIGN_LINE"''');
end

function text = list_of(numbers)
text = sprintf('%.17g,', numbers);
text = text(1:end - 1);
end

function word = option_word(option, text, file)
% A value for each Eve of a map is too long for a command line, and goes through a file.
word = [option '=' text];
if numel(text) > 2000
  stream = fopen(file([option(3:end) '.txt']), 'w');
  fprintf(stream, '%s', text);
  fclose(stream);
  word = [option '=@' file([option(3:end) '.txt'])];
end
end

function answer = is_text(value)
answer = ischar(value) || isa(value, 'string');
end

function phi = sides_first(phi, star)
% Files hold a STAR surface's phi as 2 x M.
if star && size(phi, 2) == 2
  phi = permute(phi, [2 1 3]);
end
end

function save_fields(path, fields) %#ok<INUSD>
save(path, '-v7', '-struct', 'fields');
end

function word = quoted(word)
% One argument for the shell, whatever it holds.
if ispc
  if any(word == '"') || any(word == '%')
    error('ocr:badInput', 'the Windows shell cannot be given " or %% safely: %s', word);
  end
  word = ['"' word '"'];
else
  word = ['''' strrep(word, '''', '''\''''') ''''];
end
end

function remove_folder(folder)
if exist('OCTAVE_VERSION', 'builtin')
  confirm_recursive_rmdir(false, 'local');
end
rmdir(folder, 's');
end
