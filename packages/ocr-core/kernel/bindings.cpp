// The one file that knows Python. search/compiled.py is its other side.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <optional>

#include "check.hpp"
#include "registry.hpp"
#include "sqp.hpp"
#include "starts.hpp"

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace nb = nanobind;

namespace OCR_NAMESPACE {
namespace {

template <typename T, size_t Axes>
using In = nb::ndarray<const T, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;
template <typename T>
using Out = nb::ndarray<nb::numpy, T>;

// The fields of registry.hpp's `Named`.
using Described = std::tuple<std::string, std::vector<double>, std::vector<In<Complex, 2>>>;

// A secrecy objective: the weights, whether it is max-min, any P_c, the typical power and the
// scale.
using Budget = std::tuple<In<double, 1>, bool, std::optional<double>, double, double>;

// An error model's E_p, its correlation, any given T_p stacked by rows, and any factor's Fᵀ.
using Matrices = std::optional<In<Complex, 2>>;
using Errors = std::tuple<In<Complex, 3>, double, Matrices, Matrices>;

template <typename T>
Out<T> zeros(std::initializer_list<Index> lengths) {
  const std::vector<size_t> shape(lengths.begin(), lengths.end());
  size_t size = 1;
  for (const size_t length : shape) size *= length;
  // Eigen rounds differently at different alignments, and a seed must give the same bits.
  using Storage = Eigen::Matrix<T, Eigen::Dynamic, 1>;
  auto* storage = new Storage(static_cast<Index>(size) + 1);
  std::fill_n(storage->data(), size, T());
  const nb::capsule owner(storage, [](void* p) noexcept { delete static_cast<Storage*>(p); });
  return Out<T>(storage->data(), shape.size(), shape.data(), owner);
}

// Entry `index` of `stack`, along its first axis, becomes the numbers of `value`.
template <typename T, typename Value>
void put(Out<T>& stack, Index index, const Value& value) {
  std::copy_n(value.data(), value.size(), stack.data() + index * value.size());
}

template <typename Array>
Index length(const Array& array, size_t axis = 0) {
  return static_cast<Index>(array.shape(axis));
}

void require(bool condition) {
  if (!condition) throw nb::value_error("the kernel was given arrays that do not go together");
}

void require_all(Index wanted, std::initializer_list<Index> lengths) {
  for (const Index given : lengths) require(given == wanted);
}

// Matrix `index` of a stack that NumPy stores by rows.
ComplexMatrix matrix_of(const In<Complex, 3>& stack, Index index, Index side) {
  require(length(stack, 1) == side && length(stack, 2) == side);
  return MatrixView(stack.data() + index * side * side, side, side).transpose();
}

// NumPy's rows, as columns.
MatrixView columns_of(const In<Complex, 2>& rows) {
  return {rows.data(), length(rows, 1), length(rows)};
}

Named named(const Described& described) {
  const auto& [name, numbers, arrays] = described;
  Named result{name, numbers, {}};
  for (const auto& array : arrays) result.arrays.emplace_back(columns_of(array));
  return result;
}

// After constructing it, set the errors, then any optional parts, and last the links.
class Kernel {
 public:
  // Receiver r sees the coefficients of φ from offsets[r] on.
  Kernel(const In<Complex, 2>& direct, const In<Complex, 3>& cascade,
         const std::vector<Index>& offsets, Index bobs, const Described& surface,
         const Described& rule, const std::vector<Described>& power_constraints, bool scaled)
      : cascade_(cascade) {
    model_.antennas = length(direct, 1);
    model_.elements = length(cascade, 2);
    require_all(length(direct), {length(cascade), static_cast<Index>(offsets.size())});
    require(length(cascade, 1) == model_.antennas);
    require(bobs > 0 && bobs <= length(direct) && model_.antennas > 0);
    model_.bobs = bobs;
    model_.direct = columns_of(direct);
    model_.cascades = cascade.data();
    model_.surface = surface_named(named(surface), model_.elements, model_.antennas);
    model_.coefficients = model_.surface->coefficients();
    model_.variables = model_.surface->variables();
    for (const Index offset : offsets)
      require(offset >= 0 && offset + model_.elements <= model_.coefficients);
    model_.offsets = offsets;
    model_.make_rule = rule_named(named(rule));
    for (const Described& constraint : power_constraints)
      model_.power_constraints.push_back(
          power_constraint_named(named(constraint), model_.coefficients, model_.antennas));
    model_.scaled = scaled;
  }

  void set_noise_channels(const In<Complex, 2>& noise_channels) {
    require(length(noise_channels) == model_.direct.cols() &&
            length(noise_channels, 1) == model_.coefficients);
    model_.noise_channels = columns_of(noise_channels);
    model_.amplified_noise = model_.noise_channels.cwiseAbs2();
  }

  void set_budget(const Budget& budget) {
    const auto& [weights, max_min, circuit, power, scale] = budget;
    const Eigen::Map<const Vector> given(weights.data(), length(weights));
    require(!model_.scaled && (given.array() > 0).any());
    model_.objective = {given, max_min, circuit.has_value(), circuit.value_or(0), power, scale};
  }

  void set_isotropic() {
    require(model_.scaled && model_.bobs == 1);
    model_.shape = Shape::kIsotropic;
  }

  // The fixed directions of the beams, and then of the columns of V.
  void set_directions(const In<Complex, 2>& directions) {
    require(length(directions, 1) == model_.antennas && model_.variables == 0);
    model_.directions = columns_of(directions);
    model_.shape = Shape::kFixedDirections;
  }

  void set_gaussian_errors(const In<Complex, 3>& direct, const In<double, 1>& weights,
                           const std::vector<Index>& numbers, const std::vector<Errors>& models) {
    const Index receivers = model_.direct.cols();
    require(length(direct) == receivers && length(weights) == receivers &&
            static_cast<Index>(numbers.size()) == receivers);
    for (const auto& [basis, correlation, given, factor] : models) {
      ErrorModel& errors = model_.errors.models.emplace_back();
      for (Index p = 0; p < length(basis); ++p)
        errors.basis.push_back(matrix_of(basis, p, model_.antennas));
      errors.correlation = correlation;
      if (given) errors.given = columns_of(*given).conjugate();
      if (factor) errors.factor = columns_of(*factor);
      const Index own = correlation > 0 ? 9 : 1 + errors.factor.cols() * errors.factor.cols();
      const Index terms = given ? length(*given) / length(*given, 1) : own;
      require(!factor || length(*factor, 1) == model_.elements);
      require(length(basis) == terms && (!given || length(*given, 1) == model_.elements));
    }
    for (Index r = 0; r < receivers; ++r) {
      Receiver& receiver = model_.errors.receivers.emplace_back();
      receiver.direct = matrix_of(direct, r, model_.antennas);
      receiver.weight = weights(r);
      receiver.model = numbers[r];
      require(numbers[r] >= 0 && numbers[r] < static_cast<Index>(models.size()));
    }
  }

  // The radii of each receiver's direct and cascaded errors.
  void set_bounded_errors(const In<double, 1>& direct, const In<double, 1>& cascaded) {
    require_all(model_.direct.cols(), {length(direct), length(cascaded)});
    model_.errors.bounded = true;
    for (Index r = 0; r < length(direct); ++r) {
      Receiver& receiver = model_.errors.receivers.emplace_back();
      receiver.radius = direct(r);
      receiver.weight = cascaded(r);
    }
  }

  // Returns how many variables the objective has.
  Index set_links(const In<int64_t, 1>& receiver, const In<int64_t, 1>& width,
                  const In<int64_t, 1>& stream, const In<double, 1>& side,
                  const In<double, 2>& interferes, const In<double, 1>& sinr,
                  const In<double, 1>& outage, Index layers) {
    const Index count = length(receiver);
    require(layers > 0 && length(interferes, 1) % layers == 0);
    model_.layers = layers;
    model_.streams = length(interferes, 1) / layers;
    require(!model_.errors.receivers.empty() && count >= model_.bobs &&
            model_.streams <= model_.bobs);
    require_all(count, {length(width), length(stream), length(side), length(interferes),
                        length(sinr), length(outage)});
    for (Index row = 0; row < count; ++row) {
      Link link{receiver(row), stream(row), side(row), sinr(row), outage(row), width(row), {}};
      require(link.width == 1 || (link.width > 1 && link.is_rate()));
      require(link.receiver >= 0 && link.receiver + link.width <= model_.direct.cols() &&
              link.stream >= (row < model_.bobs ? 0 : kNone) && link.stream < model_.streams);
      for (Index other = 0; other < model_.beams(); ++other) {
        if (interferes(row, other) != 0) link.interferers.push_back(other);
      }
      if (!link.is_rate()) link.interferers = model_.every_beam();
      model_.table.push_back(link);
    }
    require(!model_.has_budget() || model_.objective.weights.size() == model_.streams);
    require(model_.shape != Shape::kFixedDirections || model_.directions.cols() >= model_.beams());
    require(!model_.scaled || model_.beams() == model_.bobs);
    model_.finish();
    number_terms(model_);
    return model_.auxiliaries();
  }

  auto favour_bob(const In<double, 2>& variables, int rounds,
                  const std::optional<In<double, 2>>& shares) const {
    require(length(variables, 1) == model_.variables);
    require(!shares || (length(*shares) == length(variables) && length(*shares, 1) == model_.bobs));
    auto result = zeros<double>({length(variables), length(variables, 1)});
    auto powers = zeros<double>({length(variables)});
    std::copy_n(variables.data(), variables.size(), result.data());
    Starts starts(model_);
    for (Index s = 0; s < length(variables); ++s) {
      const double* own = shares ? shares->data() + s * model_.bobs : nullptr;
      powers.data()[s] = starts.favour_bob(result.data() + s * model_.variables, rounds, own);
    }
    return std::make_tuple(result, powers);
  }

  Out<Complex> bob_channels(const In<double, 2>& variables) const {
    require(length(variables, 1) == model_.variables);
    auto channels = zeros<Complex>({length(variables), model_.bobs, model_.antennas});
    Starts starts(model_);
    for (Index s = 0; s < length(variables); ++s)
      put(channels, s, starts.bob_channels(variables.data() + s * model_.variables));
    return channels;
  }

  Out<Complex> initial_vectors(const In<double, 2>& variables, const In<double, 2>& multicast,
                               const In<Complex, 3>& normals) const {
    const Index count = length(variables);
    const Index columns = model_.streams + length(normals, 1);
    require(length(variables, 1) == model_.variables && model_.layers == 1);
    require_all(count, {length(multicast), length(normals)});
    require(length(normals, 2) == model_.direct.cols() - model_.bobs &&
            (model_.streams == model_.bobs || length(multicast, 1) == model_.bobs));
    auto vectors = zeros<Complex>({length(variables), columns, model_.antennas});
    Starts starts(model_);
    for (Index s = 0; s < count; ++s) {
      starts.initial_vectors(
          variables.data() + s * model_.variables, s, multicast.data() + s * length(multicast, 1),
          normals.data() + s * length(normals, 1) * length(normals, 2),
          {vectors.data() + s * columns * model_.antennas, model_.antennas, columns});
    }
    return vectors;
  }

  // SQP's values and Jacobian, and the smallest auxiliary variables that are feasible at each
  // point.
  auto evaluate(const In<double, 2>& points) const {
    const Index functions = model_.functions();
    auto values = zeros<double>({length(points), functions});
    auto jacobian = zeros<double>({length(points), functions, length(points, 1)});
    auto terms = zeros<double>({length(points), model_.auxiliaries()});
    NonlinearProgramme programme(model_);
    Evaluation at;
    Vector least;
    for (Index s = 0; s < length(points); ++s) {
      programme.evaluate(point_of(points, s), at);
      tight_auxiliaries(model_, at, least);
      put(values, s, at.values);
      put(jacobian, s, at.gradients);
      put(terms, s, least);
    }
    return std::make_tuple(values, jacobian, terms);
  }

  // The beams, Z and φ of one point.
  auto design_at(const In<double, 2>& points) const {
    require(length(points) == 1);
    NonlinearProgramme programme(model_);
    Evaluation at;
    programme.send(point_of(points, 0), at);
    const Index side = model_.antennas;
    auto beams = zeros<Complex>({model_.beams(), side});
    auto noise = zeros<Complex>({side, side});
    auto phases = zeros<Complex>({model_.coefficients});
    const ComplexMatrix& vectors = programme.vectors();
    std::copy_n(vectors.data(), beams.size(), beams.data());
    std::copy_n(at.reflection.phases.data(), phases.size(), phases.data());
    const auto columns = vectors.rightCols(vectors.cols() - model_.beams());
    for (Index i = 0; i < side; ++i) {
      for (Index j = 0; j <= i; ++j) {
        const Complex entry = columns.row(j).dot(columns.row(i));
        noise.data()[j * side + i] = std::conj(entry);
        noise.data()[i * side + j] = i == j ? entry.real() : entry;
      }
    }
    return std::make_tuple(beams, noise, phases);
  }

  // The power, and the eigenvalues and eigenvectors of power·∂L/∂Z, for the Lagrangian L.
  auto noise_gradient(const In<double, 2>& points, const In<double, 2>& multipliers) const {
    require(length(multipliers) == length(points) && length(multipliers, 1) == model_.functions());
    const Index side = model_.antennas;
    auto powers = zeros<double>({length(points)});
    auto values = zeros<double>({length(points), side});
    auto directions = zeros<Complex>({length(points), side, side});
    NonlinearProgramme programme(model_);
    Evaluation at;
    Spectrum spectrum;
    for (Index s = 0; s < length(points); ++s) {
      programme.evaluate(point_of(points, s), at);
      const double power = powers.data()[s] = std::exp(at.derivatives[0].value);
      ComplexMatrix slope = ComplexMatrix::Zero(side, side);
      for (Index row = 0; row < model_.rows(); ++row) {
        const double weight = multipliers(s, model_.function_of(row));
        add_matrix(slope, power * weight * sign_of(model_.links[row]),
                   at.derivatives[row].grad_noise);
      }
      spectrum.compute(slope);
      std::copy_n(spectrum.values.data(), side, values.data() + s * side);
      std::copy_n(spectrum.vectors.data(), side * side, directions.data() + s * side * side);
    }
    return std::make_tuple(powers, values, directions);
  }

  // The fields of `Found`. `mask` is 1 for each variable of the surface that may move, and 0 for
  // the others. Where there is no mask, `all_free` is that number for them all.
  auto minimise(const In<double, 2>& points, double all_free,
                const std::optional<In<double, 2>>& mask, int iterations, double cutoff,
                bool patient, size_t threads, const nb::callable& report) const {
    require(!mask || (length(*mask) == length(points) && length(*mask, 1) == model_.variables));
    Searches searches;
    for (Index s = 0; s < length(points); ++s) {
      Vector free = Vector::Ones(model_.scalars());
      for (Index m = 0; m < model_.variables; ++m)
        free[model_.auxiliaries() + m] = mask ? (*mask)(s, m) : all_free;
      searches.push_back(
          std::make_unique<Search>(model_, point_of(points, s), std::move(free), patient));
    }
    run(searches, iterations, cutoff, threads, report);

    const Index count = length(points);
    auto ends = zeros<double>({count, length(points, 1)});
    auto last = zeros<double>({count, length(points, 1)});
    auto multipliers = zeros<double>({count, model_.functions()});
    auto costs = zeros<double>({count});
    auto predicted = zeros<double>({count});
    auto converged = zeros<bool>({count});
    auto dropped = zeros<bool>({count});
    for (Index s = 0; s < length(points); ++s) {
      const Search& search = *searches[s];
      put(ends, s, search.best_point);
      put(last, s, search.point());
      put(multipliers, s, search.multipliers);
      costs.data()[s] = search.best_cost;
      predicted.data()[s] = search.predicted;
      converged.data()[s] = search.converged;
      dropped.data()[s] = search.dropped;
    }
    return std::make_tuple(ends, costs, multipliers, converged, dropped, predicted, last);
  }

 private:
  In<Complex, 3> cascade_;  // Keeps the array alive.
  Model model_;

  Vector point_of(const In<double, 2>& points, Index start) const {
    const Index rest = length(points, 1) - model_.scalars();
    require(
        !model_.table.empty() && rest % (2 * model_.antennas) == 0 &&
        (model_.shape != Shape::kFree ? rest == 0 : rest >= 2 * model_.antennas * model_.beams()));
    return Eigen::Map<const Vector>(points.data() + start * length(points, 1), length(points, 1));
  }

  // Search without the GIL. It is taken back now and then, to report progress and to heed Ctrl-C.
  static void run(Searches& searches, int iterations, double cutoff, size_t threads,
                  const nb::callable& report) {
    using Clock = std::chrono::steady_clock;
    std::vector<double> costs = {kInfinity};
    size_t reported = 1;
    const auto catch_up = [&] {
      for (; reported < costs.size(); ++reported) report(costs[reported]);
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
    };
    {
      const nb::gil_scoped_release released;
      auto last = Clock::now();
      OCR_NAMESPACE::minimise(searches, iterations, cutoff, threads, [&](double best) {
        if (best < costs.back()) costs.push_back(best);
        if (Clock::now() - last < std::chrono::milliseconds(50)) return;
        const nb::gil_scoped_acquire acquired;
        catch_up();
        last = Clock::now();
      });
    }
    catch_up();
  }
};

#ifdef OCR_BASELINE

// The fields of each link's `Verdict`. The arguments from `receiver` to `outage` are the columns of
// `Links`.
auto check_links(const In<Complex, 2>& beams, const In<Complex, 2>& noise,
                 const In<Complex, 1>& phases, const In<Complex, 2>& direct,
                 const In<Complex, 3>& cascade, const In<Complex, 3>& covariances,
                 const In<double, 1>& weights, const In<int64_t, 1>& receiver,
                 const In<int64_t, 1>& stream, const In<double, 1>& side,
                 const In<double, 2>& interferes, const In<double, 1>& sinr,
                 const In<double, 1>& outage, bool bounded) {
  const Index n = length(beams, 1);
  const Index elements = length(phases);
  require_all(n, {length(noise), length(noise, 1), length(direct, 1), length(cascade, 1),
                  length(covariances, 1), length(covariances, 2)});
  require_all(length(direct), {length(cascade), length(covariances), length(weights)});
  require_all(length(receiver),
              {length(stream), length(side), length(interferes), length(sinr), length(outage)});
  require(n > 0 && length(cascade, 2) == elements && length(interferes, 1) == length(beams));
  const ocr_check::Design design{
      n, elements, length(beams), beams.data(), noise.data(), phases.data()};
  std::vector<std::tuple<double, double, double, double, double, double>> verdicts;
  for (Index row = 0; row < length(receiver); ++row) {
    const Index r = receiver(row);
    require(r >= 0 && r < length(direct) && stream(row) >= kNone && stream(row) < design.streams);
    const ocr_check::Verdict got = ocr_check::judge(
        design, {direct.data() + r * n, cascade.data() + r * n * elements,
                 covariances.data() + r * n * n, interferes.data() + row * design.streams,
                 stream(row), weights(r), side(row), sinr(row), outage(row), bounded});
    verdicts.emplace_back(got.nominal, got.interference_plus_noise, got.rounding, got.outage,
                          got.bernstein, got.worst);
  }
  return verdicts;
}

double least_noise(const In<Complex, 2>& noise) {
  require(length(noise) > 0 && length(noise) == length(noise, 1));
  return ocr_check::least_noise(noise.data(), length(noise));
}

// Whether this processor and its system run AVX2 and FMA.
bool has_avx2() {
#if defined(__x86_64__) && defined(__GNUC__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#elif defined(_MSC_VER) && defined(_M_X64)
  int basic[4], extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const int needed = 1 << 12 | 1 << 27 | 1 << 28;  // FMA, OSXSAVE and AVX.
  return (basic[2] & needed) == needed && (_xgetbv(0) & 6) == 6 && (extended[1] & 1 << 5) != 0;
#else
  return false;
#endif
}

#endif

void bind(nb::module_& module) {
  nb::class_<Kernel>(module, "Kernel")
      .def(nb::init<const In<Complex, 2>&, const In<Complex, 3>&, const std::vector<Index>&, Index,
                    const Described&, const Described&, const std::vector<Described>&, bool>())
      .def("set_noise_channels", &Kernel::set_noise_channels)
      .def("set_budget", &Kernel::set_budget)
      .def("set_isotropic", &Kernel::set_isotropic)
      .def("set_directions", &Kernel::set_directions)
      .def("set_gaussian_errors", &Kernel::set_gaussian_errors)
      .def("set_bounded_errors", &Kernel::set_bounded_errors)
      .def("set_links", &Kernel::set_links)
      .def("favour_bob", &Kernel::favour_bob, nb::arg(), nb::arg(), nb::arg().none())
      .def("bob_channels", &Kernel::bob_channels)
      .def("initial_vectors", &Kernel::initial_vectors)
      .def("evaluate", &Kernel::evaluate)
      .def("design_at", &Kernel::design_at)
      .def("noise_gradient", &Kernel::noise_gradient)
      .def("minimise", &Kernel::minimise, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg(), nb::arg());
#ifdef OCR_BASELINE
  module.def("check_links", &check_links);
  module.def("least_noise", &least_noise);
  module.def("has_avx2", &has_avx2);
#endif
}

}  // namespace
}  // namespace OCR_NAMESPACE

#ifdef OCR_BASELINE
NB_MODULE(_kernel, module) { OCR_NAMESPACE::bind(module); }
#else
NB_MODULE(_kernel_avx2, module) { OCR_NAMESPACE::bind(module); }
#endif
