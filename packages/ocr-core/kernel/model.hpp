// The problem in normalised units: model/system.py and model/links.py.
#pragma once

#include <functional>
#include <memory>
#include <numeric>

#include "rule.hpp"
#include "surface.hpp"

namespace OCR_NAMESPACE {

constexpr Index kNone = -1;

// One row of model/links.py. The power is a row too: it has no receiver and no stream of its own,
// and hears every stream as noise.
struct Link {
  Index receiver = kNone, stream = kNone;
  double side = 0, sinr = 0, outage = 0;
  std::vector<Index> interferers;
  Index term = kNone;  // Under a budget, the variable t that bounds its rate.
  Index form = kNone;  // The first row with the same stream and interferers.
};

using RuleMaker = std::function<std::unique_ptr<Rule>()>;

// A point is the objective's `extras`, the surface's `variables`, and then the real and imaginary
// parts of a vector for each stream and of the columns of V.
struct Model {
  Index antennas = 0, bobs = 0, streams = 0;
  Index coefficients = 0, variables = 0;  // The length of φ, and how many real numbers set it.
  ComplexMatrix direct;                   // A column per receiver.
  const Complex* cascades = nullptr;  // (receivers, Nt, coefficients), which Python keeps alive.
  std::unique_ptr<Surface> surface;
  RuleMaker make_rule;
  Uncertainty errors;
  std::vector<Link> table;  // Every link. Row b is Bob b's own.
  std::vector<Link> links;  // The rows of the search, in NumPy's order. The power is the first.
  bool scaled = false;      // Whether each beam is scaled to give its Bob his rate.
  bool isotropic = false;   // Whether one number t stands for the vectors: search/isotropic.py.
  Vector stream_weights;    // Empty unless the power is a budget.
  Vector term_weights;

  bool has_budget() const { return stream_weights.size() > 0; }
  Index extras() const { return term_weights.size(); }
  Index scalars() const { return extras() + variables + (isotropic ? 1 : 0); }
  Index rows() const { return static_cast<Index>(links.size()); }

  // SQP's functions are the rows, after the objective's own function where there is a budget.
  Index functions() const { return function_of(rows()); }
  Index function_of(Index row) const { return row + (has_budget() ? 1 : 0); }

  // The transposes of `count` receivers' cascades, side by side: (coefficients, count·Nt).
  MatrixView cascade(Index first, Index count = 1) const {
    return {cascades + first * antennas * coefficients, coefficients, count * antennas};
  }

  // h = direct + cascade·φ* of the first `count` receivers, as columns.
  void channels_at(const ComplexVector& conjugates, Index count, ComplexMatrix& channels) const {
    channels = direct.leftCols(count);
    if (coefficients == 0) return;
    Eigen::Map<ComplexVector>(channels.data(), channels.size()).noalias() +=
        cascade(0, count).transpose() * conjugates;
  }

  // Derive the rest from the fields that the binding has set.
  void finish() {
    errors.finish(antennas, coefficients, surface->lossless());
    links.assign(1, Link());
    links[0].interferers.resize(streams);
    std::iota(links[0].interferers.begin(), links[0].interferers.end(), 0);
    for (const double side : {-1.0, 1.0}) {
      for (const bool known : {true, false}) add_links(side, known);
    }
    if (has_budget()) number_terms();
  }

 private:
  void add_links(double side, bool known) {
    for (size_t row = scaled ? bobs : 0; row < table.size(); ++row) {
      const Link& link = table[row];
      if (link.side != side || errors.receivers[link.receiver].known != known) continue;
      const auto hears_the_same = [&](const Link& other) {
        return other.stream == link.stream && other.interferers == link.interferers;
      };
      const Index first = std::find_if(links.begin(), links.end(), hears_the_same) - links.begin();
      links.emplace_back(link).form = first;
    }
  }

  void number_terms() {
    std::vector<double> weights;
    for (Index stream = 0; stream < streams; ++stream) {
      for (const double side : {-1.0, 1.0}) {
        bool used = false;
        for (Link& link : links) {
          if (link.stream != stream || link.side != side) continue;
          link.term = static_cast<Index>(weights.size());
          used = true;
        }
        if (used) weights.push_back(stream_weights[stream]);
      }
    }
    term_weights = Eigen::Map<Vector>(weights.data(), static_cast<Index>(weights.size()));
  }
};

}  // namespace OCR_NAMESPACE
