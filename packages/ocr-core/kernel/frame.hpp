// Coordinates that follow the channels: search/frame.py, which has the formulas.
#pragma once

#include "model.hpp"

namespace OCR_NAMESPACE {

class Frame {
 public:
  ComplexMatrix channels;  // A column per receiver.
  Matrix null_weights;     // k: a row per receiver, a column per beam and one for the noise.
  bool follows = false;

  // Once the two are set: set k to 0 for nulls too shallow to need following, and make the
  // pseudo-inverses.
  void finish() {
    constexpr double kShallow = 100, kDeepest = 1e12;
    follows = false;
    for (Index r = 0; r < null_weights.rows(); ++r) {
      const double gain = channels.col(r).squaredNorm();
      for (Index block = 0; block < null_weights.cols(); ++block) {
        double& k = null_weights(r, block);
        const double depth = k * gain;
        k = depth > kShallow ? std::min({depth, square(depth / kShallow - 1), kDeepest}) / gain : 0;
        follows = follows || k > 0;
      }
    }
    invert();
  }

  // The null weights of `from`, at other channels.
  void arrive(const Frame& from, const ComplexMatrix& moved) {
    channels = moved;
    null_weights = from.null_weights;
    follows = from.follows;
    invert();
  }

  // The column p_r of P = T⁻¹·[k·μ] for one of the vectors, or null where the vector holds no null
  // towards r.
  const Complex* pseudo_inverse(Index vector, Index receiver) const {
    const Index block = std::min(vector, null_weights.cols() - 1);
    return null_weights(receiver, block) > 0 ? &inverses_(0, block * null_weights.rows() + receiver)
                                             : nullptr;
  }

 private:
  ComplexMatrix inverses_, factor_;

  void invert() {
    if (!follows) return;
    const Index side = channels.rows();
    inverses_.resize(side, null_weights.size());
    for (Index block = 0; block < null_weights.cols(); ++block) {
      const auto k = null_weights.col(block);
      if (k.isZero(0)) continue;
      factor_.setIdentity(side, side);
      for (Index r = 0; r < k.size(); ++r) {
        if (k[r] > 0) add_outer(factor_, k[r], &channels(0, r), &channels(0, r));
      }
      factorise(factor_);
      for (Index r = 0; r < k.size(); ++r) {
        if (!(k[r] > 0)) continue;
        auto column = inverses_.col(block * k.size() + r);
        column = k[r] * channels.col(r);
        solve_lower(factor_, column.data());
        solve_upper(factor_, column.data());
      }
    }
  }
};

// The map I + P·(μ_from − μ_to)ᴴ of each vector, for the P of the frame that it goes to.
class Transport {
 public:
  void between(const Frame& from, const Frame& to) {
    to_ = &to;
    drift_ = from.channels - to.channels;
  }

  // On the vectors of a point, a step or, if `adjoint`, a gradient: its last `size` numbers.
  void apply(Eigen::Ref<Vector> row, Index size, bool adjoint) {
    if (!to_->follows) return;
    const Index side = drift_.rows();
    auto* vectors = reinterpret_cast<Complex*>(row.data() + row.size() - size);
    for (Index c = 0; c < size / (2 * side); ++c) {
      before_ = VectorView(vectors + c * side, side);
      for (Index r = 0; r < drift_.cols(); ++r) {
        const Complex* left = to_->pseudo_inverse(c, r);
        const Complex* right = &drift_(0, r);
        if (left == nullptr) continue;
        if (adjoint) std::swap(left, right);
        add_scaled(vectors + c * side, dot(right, before_.data(), side), left, side);
      }
    }
  }

 private:
  const Frame* to_ = nullptr;
  ComplexMatrix drift_;
  ComplexVector before_;
};

}  // namespace OCR_NAMESPACE
