// The error covariance C(φ) of each receiver's channel, and its derivative: system/uncertainty.py.
// Here φ is the part that the receiver sees, as in `Sided` of system/surfaces/star.py.
#pragma once

#include <optional>

#include "error_model.hpp"

namespace OCR_NAMESPACE {

// C = LLᴴ. The channel is μ + L·v, with v ~ CN(0, I) or ‖v‖ ≤ 1.
struct ErrorCovariance {
  ComplexMatrix covariance, factor;
  double variance = 0;    // tr C/Nt.
  bool isotropic = true;  // Whether C is variance·I. It then has no `factor`.

  // Once `covariance` is set.
  void finish() {
    const Index side = covariance.rows();
    isotropic = covariance == covariance(0, 0).real() * ComplexMatrix::Identity(side, side);
    variance = covariance.trace().real() / static_cast<double>(side);
    if (!isotropic) factorise(factor = covariance);
  }

  // xᴴCx.
  double along(const Complex* x) const {
    const Index side = covariance.rows();
    if (isotropic) return variance * dot(x, x, side).real();
    double sum = 0;
    for (Index j = 0; j < side; ++j) sum += power_of(dot(&factor(j, j), x + j, side - j));
    return sum;
  }
};

// Gaussian errors have C(φ) = direct + weight·Σ_p (φᴴT_pφ)·E_p.
// Bounded ones have C(φ) = (radius + weight·‖φ‖)²·I.
struct Receiver {
  ComplexMatrix direct;
  double radius = 0, weight = 0;
  Index model = 0;   // Those who share one see the same part of φ.
  Index offset = 0;  // Where that part begins.
  bool known = true;
  bool varies = false;
  ErrorCovariance fixed;  // C, where it does not vary.
};

struct Uncertainty {
  bool bounded = false;
  Index elements = 0;
  std::vector<ErrorModel> models;
  std::vector<Receiver> receivers;

  // Where φ has a fixed `squared_norm`, errors with no correlation have a fixed C. Where noise is
  // `amplified`, none has.
  void finish(Index antennas, Index size, const std::vector<Index>& offsets,
              std::optional<Index> squared_norm, bool amplified) {
    elements = size;
    const auto norm = static_cast<double>(squared_norm.value_or(size));
    auto offset = offsets.begin();
    for (Receiver& receiver : receivers) {
      if (bounded) receiver.direct.setZero(antennas, antennas);
      receiver.known = receiver.weight == 0 && receiver.radius == 0 && receiver.direct.isZero(0);
      receiver.offset = *offset++;
      const bool steady = squared_norm && (bounded || models[receiver.model].uncorrelated());
      receiver.varies = amplified ? !receiver.known : receiver.weight != 0 && !steady && size > 0;
      receiver.fixed.covariance = receiver.direct;
      if (bounded) {
        receiver.fixed.covariance.diagonal().array() +=
            square(receiver.radius + receiver.weight * std::sqrt(norm));
      } else {
        receiver.fixed.covariance += receiver.weight * norm * models[receiver.model].basis[0];
      }
      receiver.fixed.finish();
    }
  }
};

// Every receiver's C at one φ.
class ErrorCovariances {
 public:
  explicit ErrorCovariances(const Uncertainty& errors)
      : errors_(errors), covariances_(errors.receivers.size()), applied_(errors.models.size()) {}

  // Each is divided by that receiver's noise power.
  void move_to(const ComplexVector& all_phases, const Vector& noise_powers) {
    is_applied_.assign(applied_.size(), false);
    for (size_t r = 0; r < covariances_.size(); ++r) {
      const Receiver& receiver = errors_.receivers[r];
      if (!receiver.varies) continue;
      const VectorView phases(&all_phases[receiver.offset], errors_.elements);
      ComplexMatrix& covariance = covariances_[r].covariance = receiver.direct;
      if (errors_.bounded) {
        covariance.diagonal().array() += square(receiver.radius + receiver.weight * phases.norm());
      } else {
        add_cascaded(receiver, phases, covariance);
      }
      covariance /= noise_powers[static_cast<Index>(r)];
      covariances_[r].finish();
    }
  }

  const ErrorCovariance& operator[](Index receiver) const {
    const Receiver& stated = errors_.receivers[receiver];
    return stated.varies ? covariances_[receiver] : stated.fixed;
  }

  // Add the gradient in φ of tr(grad_covariance·C), at a fixed noise power. Before it is divided by
  // that power, it is 2·weight·Σ_p tr(grad_covariance·E_p)·T_pφ for Gaussian errors, and for
  // bounded ones 2·weight·tr(grad_covariance)·(radius/‖φ‖ + weight)·φ.
  void backprop(Index r, const ComplexVector& all_phases, double noise_power,
                const ComplexMatrix& grad_covariance, Complex* grad_phases) const {
    const Receiver& receiver = errors_.receivers[r];
    const VectorView phases(&all_phases[receiver.offset], errors_.elements);
    const double scale = 2 * receiver.weight / noise_power;
    grad_phases += receiver.offset;
    if (errors_.bounded) {
      const double rate = receiver.radius / (phases.norm() + 1e-150) + receiver.weight;
      add_scaled(grad_phases, scale * grad_covariance.trace().real() * rate, phases.data(),
                 phases.size());
      return;
    }
    const Complex* applied = applied_[receiver.model].data();
    for (const ComplexMatrix& basis : errors_.models[receiver.model].basis) {
      const Complex trace = dot(grad_covariance.data(), basis.data(), basis.size());
      add_scaled(grad_phases, scale * trace, applied, phases.size());
      applied += phases.size();
    }
  }

 private:
  const Uncertainty& errors_;
  std::vector<ErrorCovariance> covariances_;
  std::vector<ComplexMatrix> applied_;  // The T_pφ of each model.
  std::vector<bool> is_applied_;
  ComplexMatrix scratch_;

  void add_cascaded(const Receiver& receiver, const VectorView& phases, ComplexMatrix& covariance) {
    const ErrorModel& model = errors_.models[receiver.model];
    ComplexMatrix& applied = applied_[receiver.model];
    if (!is_applied_[receiver.model]) model.apply(phases, applied, scratch_);
    is_applied_[receiver.model] = true;
    for (Index p = 0; p < applied.cols(); ++p) {
      add_scaled(covariance.data(),
                 receiver.weight * dot(phases.data(), &applied(0, p), phases.size()),
                 model.basis[p].data(), covariance.size());
    }
  }
};

}  // namespace OCR_NAMESPACE
