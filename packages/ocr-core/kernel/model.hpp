// The problem in normalised units: model/system.py, with its surface and its Gaussian errors.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

// φ = a(θ)·exp(jθ), as in model/reflection.py.
struct Surface {
  double min_amplitude = 1;

  bool lossless() const { return min_amplitude == 1; }

  // φ and dφ/dθ.
  void reflect(double angle, Complex& reflection, Complex& slope) const {
    const Complex turn(std::cos(angle), std::sin(angle));
    reflection = turn;
    slope = 0;
    if (!lossless()) {
      const double rise = (std::sin(angle - 0.43 * kPi) + 1) / 2;
      const double scaled = (1 - min_amplitude) * std::pow(rise, 0.6);
      reflection = (scaled * rise + min_amplitude) * turn;
      slope = 0.8 * scaled * std::cos(angle - 0.43 * kPi) * turn;
    }
    slope += Complex(-reflection.imag(), reflection.real());
  }
};

// conj(Σ_ge) = Σ_p E_p ⊗ T_p, as in model/error_models.py.
struct ErrorModel {
  std::vector<ComplexMatrix> basis;  // E_p.
  double correlation = 0;            // Of the exponential model.
  ComplexMatrix given;               // Of a given Σ_ge: the transposes of the T_p, side by side.

  // Column p of `applied` becomes T_p·φ.
  void apply(const ComplexVector& phases, ComplexMatrix& applied, ComplexMatrix& scratch) const {
    const Index elements = phases.size();
    applied.resize(elements, static_cast<Index>(basis.size()));
    if (given.size() > 0) {
      applied.reshaped().noalias() = given.transpose() * phases;
    } else if (correlation == 0) {
      applied.col(0) = phases;
    } else {
      scratch.resize(elements, 3);
      three_parts(phases.data(), scratch.data(), elements);
      for (Index p = 0; p < 3; ++p) three_parts(&scratch(0, p), &applied(0, 3 * p), elements);
    }
  }

 private:
  // The Toeplitz block η^|m−n| by a recursion each way, and then the two blocks of rank one.
  void three_parts(const Complex* x, Complex* parts, Index size) const {
    Complex forward = 0;
    Complex backward = 0;
    for (Index m = 0; m < size; ++m) parts[m] = forward = correlation * forward + x[m];
    for (Index m = size - 1; m >= 0; --m) {
      parts[m] += correlation * backward;
      backward = correlation * backward + x[m];
    }
    for (Index m = size - 1; m >= 0; --m) parts[size + m] = backward *= correlation;
    for (Index m = 0; m < size; ++m) parts[2 * size + m] = forward *= correlation;
  }
};

// C = LLᴴ. Where C is a multiple of I, `deviation` stands for L, and is otherwise negative.
struct Spread {
  ComplexMatrix covariance, factor;
  double deviation = 0;

  void finish() {
    const double variance = covariance(0, 0).real();
    const Index side = covariance.rows();
    const bool round = covariance == variance * ComplexMatrix::Identity(side, side);
    deviation = round ? std::sqrt(variance) : -1;
    if (!round) factorise(factor = covariance);
  }
};

// C(φ) = direct + weight·Σ_p (φᴴT_pφ)·E_p.
struct Receiver {
  ComplexMatrix direct;
  double weight = 0;
  Index model = 0;
  bool known = true;
  bool varies = false;
  Spread fixed;  // C, where it does not vary.
};

// One row of model/links.py.
struct Link {
  Index receiver = 0, stream = 0;
  double side = 0, sinr = 0, outage = 0;
  std::vector<Index> interferers;
  Index term = 0;  // Under a budget, the variable t that bounds it.
};

struct Model {
  Index antennas = 0, elements = 0, bobs = 0, streams = 0;
  ComplexMatrix direct;               // A column per receiver.
  const Complex* cascades = nullptr;  // (receivers, Nt, M), which Python keeps alive.
  Surface surface;
  std::vector<ErrorModel> error_models;
  std::vector<Receiver> receivers;
  std::vector<Link> table;  // Every link, the Bobs' first.
  std::vector<Link> links;  // Those that the search sees, in the order of the NumPy search.
  bool exact = false;       // The rule: the exact quantile, or the Bernstein bound.
  bool scaled = false;      // Whether each beam is scaled to give its Bob his rate.
  bool isotropic = false;   // Whether a point is (θ, t), as in search/isotropic.py.
  Vector stream_weights;    // Empty unless the power is a budget.
  Vector term_weights;

  bool has_budget() const { return stream_weights.size() > 0; }
  Index extras() const { return term_weights.size(); }
  Index scalars() const { return extras() + elements + (isotropic ? 1 : 0); }
  Index rows() const { return 1 + static_cast<Index>(links.size()); }  // ln power, and the links.
  Index functions() const { return rows() + (has_budget() ? 1 : 0); }

  // The transposes of `count` receivers' cascades, side by side: (M, count·Nt).
  MatrixView cascade(Index first, Index count = 1) const {
    return {cascades + first * antennas * elements, elements, count * antennas};
  }

  // h = direct + cascade·φ* of the first `count` receivers, as columns.
  void channels_at(const ComplexVector& conjugates, Index count, ComplexMatrix& channels) const {
    channels = direct.leftCols(count);
    if (elements == 0) return;
    Eigen::Map<ComplexVector>(channels.data(), channels.size()).noalias() +=
        cascade(0, count).transpose() * conjugates;
  }

  // Derive the rest from the fields that the binding has set.
  void finish() {
    const ComplexVector ones = ComplexVector::Ones(elements);
    for (Receiver& receiver : receivers) {
      const ErrorModel& model = error_models[receiver.model];
      const bool uncorrelated = model.given.size() == 0 && model.correlation == 0;
      receiver.known = receiver.weight == 0 && receiver.direct.isZero(0);
      receiver.varies = receiver.weight != 0 && !(uncorrelated && surface.lossless());
      receiver.fixed.covariance = receiver.direct;
      receiver.fixed.covariance.diagonal().array() +=
          receiver.weight * static_cast<double>(elements);
      receiver.fixed.finish();
    }
    links.assign(table.begin() + (scaled ? bobs : 0), table.end());
    const auto group = [this](const Link& link) {
      return 2 * static_cast<int>(link.side > 0) +
             static_cast<int>(!receivers[link.receiver].known);
    };
    std::stable_sort(links.begin(), links.end(),
                     [&](const Link& a, const Link& b) { return group(a) < group(b); });
    if (has_budget()) number_terms();
  }

 private:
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
