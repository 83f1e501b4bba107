// The problem in normalised units: system/system.py and system/links.py.
#pragma once

#include <functional>
#include <memory>
#include <numeric>

#include "power_constraint.hpp"
#include "rule.hpp"
#include "surface.hpp"

namespace OCR_NAMESPACE {

constexpr Index kNone = -1;

// One row of system/links.py. A limit on received power has no stream of its own, and hears every
// stream as it hears Z. The total power and the power constraints are such rows too, and have no
// receiver.
struct Link {
  Index receiver = kNone, stream = kNone;
  double side = 1, sinr = 0, outage = 0;
  Index width = 1;                 // The receiver's antennas, whose channels are consecutive.
  std::vector<Index> interferers;  // The beams that it hears as noise.
  Index term = kNone;              // Under a budget, the variable t that bounds it.
  Index form = kNone;              // The first row with the same stream and interferers.

  bool is_rate() const { return stream != kNone; }

  // Whether more of its own beam is worse for it; and whether more of Z and its interferers is.
  bool minds_beam() const { return is_rate() && side > 0; }
  bool minds_noise() const { return is_rate() == (side < 0); }
};

// The classes of system/objective.py, as one struct.
struct Objective {
  Vector weights;  // Of each stream. Empty where the least power is asked for.
  bool max_min = false, efficient = false;
  double circuit = 0, power = 1, scale = 1;
};

// What sets the beams and the columns of V.
enum class Shape : char {
  kFree,             // Their real and imaginary parts.
  kIsotropic,        // One number: isotropic.hpp.
  kFixedDirections,  // An amplitude for each beam, and one for the noise: powers.hpp.
};

using RuleMaker = std::function<std::unique_ptr<Rule>()>;

// A point is the objective's `auxiliaries`, the surface's `variables`, and then what its `shape`
// says.
struct Model {
  Index antennas = 0, bobs = 0, streams = 0;
  Index layers = 1;    // Of each stream. Stream s has the beams from s·layers on.
  Index elements = 0;  // How many of φ's coefficients a receiver sees.
  Index coefficients = 0, variables = 0;  // The length of φ, and how many real numbers set it.
  ComplexMatrix direct;                   // A column per receiver.
  const Complex* cascades = nullptr;      // (receivers, Nt, elements), which Python keeps alive.
  std::vector<Index> offsets;             // The first coefficient that each receiver sees.
  Matrix amplified_noise;                 // A column per receiver, or empty: system/amplified.py.
  ComplexMatrix noise_channels;           // The l_m, whose squared moduli those are.
  std::unique_ptr<Surface> surface;
  std::vector<std::unique_ptr<PowerConstraint>> power_constraints;
  RuleMaker make_rule;
  Uncertainty errors;
  Objective objective;
  std::vector<Link> table;  // Every link. Row b is Bob b's own.
  std::vector<Link> links;  // In NumPy's order: the power, the power constraints, and the links.
  bool scaled = false;      // Whether each beam is scaled to give its Bob his rate.
  Shape shape = Shape::kFree;
  ComplexMatrix directions;  // Of the beams and the columns of V, if they are fixed.
  // Under a budget, a column for each of SQP's functions of the auxiliary variables alone:
  // objectives.hpp.
  Matrix epigraph;
  Vector term_weights;

  bool has_budget() const { return objective.weights.size() > 0; }
  bool amplified() const { return amplified_noise.size() > 0; }
  Index beams() const { return streams * layers; }
  Index auxiliaries() const { return epigraph.rows(); }
  Index amplitudes() const {
    return shape == Shape::kFree ? 0 : shape == Shape::kIsotropic ? 1 : beams() + 1;
  }
  Index scalars() const { return auxiliaries() + variables + amplitudes(); }
  Index powers() const { return 1 + static_cast<Index>(power_constraints.size()); }
  Index rows() const { return static_cast<Index>(links.size()); }

  // SQP's functions are the epigraph's, and then the rows.
  Index functions() const { return function_of(rows()); }
  Index function_of(Index row) const { return epigraph.cols() + row; }

  // The transpose of a receiver's cascade, (elements, Nt).
  const Complex* cascade(Index receiver) const { return cascades + receiver * antennas * elements; }

  // h = (direct + cascade·φ*)/√n of the first `count` receivers, as columns, with the noise power
  // n = 1 + Σ amplified_noise_m·|φ_m|².
  void channels_at(const ComplexVector& phases, Index count, ComplexMatrix& channels,
                   Vector& noise_powers) const {
    channels = direct.leftCols(count);
    noise_powers.setOnes(count);
    for (Index r = 0; r < count && elements > 0; ++r) {
      add_dots(&channels(0, r), &phases[offsets[r]], cascade(r), elements, antennas);
      if (!amplified()) continue;
      for (Index m = 0; m < coefficients; ++m)
        noise_powers[r] += amplified_noise(m, r) * power_of(phases[m]);
      channels.col(r) /= std::sqrt(noise_powers[r]);
    }
  }

  // Derive the rows from the fields that the binding has set.
  void finish() {
    errors.finish(antennas, elements, offsets, surface->squared_norm(), amplified());
    links.assign(powers(), Link());
    for (Link& link : links) link.interferers = every_beam();
    for (const bool rate : {true, false}) {
      for (const double side : {-1.0, 1.0}) {
        for (const bool known : {true, false}) {
          add_links([&](const Link& link) {
            return link.width == 1 && link.is_rate() == rate && link.side == side &&
                   errors.receivers[link.receiver].known == known;
          });
        }
      }
    }
    for (Index r = 0; r < direct.cols(); ++r)
      add_links([&](const Link& link) { return link.width > 1 && link.receiver == r; });
  }

  std::vector<Index> every_beam() const {
    std::vector<Index> all(beams());
    std::iota(all.begin(), all.end(), 0);
    return all;
  }

 private:
  void add_links(const std::function<bool(const Link&)>& wanted) {
    for (size_t row = scaled ? bobs : 0; row < table.size(); ++row) {
      const Link& link = table[row];
      if (!wanted(link)) continue;
      const auto hears_the_same = [&](const Link& other) {
        return other.stream == link.stream && other.interferers == link.interferers;
      };
      const Index first =
          std::find_if(links.begin() + powers(), links.end(), hears_the_same) - links.begin();
      links.emplace_back(link).form = first;
    }
  }
};

}  // namespace OCR_NAMESPACE
