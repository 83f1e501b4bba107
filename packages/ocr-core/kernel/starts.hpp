// Starting points for single antennas and one layer: search/starts.py. Python draws the random
// numbers.
#pragma once

#include <array>

#include "model.hpp"

namespace OCR_NAMESPACE {

class Starts {
 public:
  explicit Starts(const Model& model) : model_(model) {}

  // Raise the Bobs' gains, by aligning each element with their beams. `shares` may be null.
  // Returns the power that the Bobs would then need alone.
  double favour_bob(double* variables, int rounds, const double* shares) {
    model_.surface->reflect(variables, reflection_);
    for (int round = 0; round < rounds; ++round) {
      update_channels(model_.bobs);
      for (Index bob = 0; bob < model_.bobs && model_.bobs > 1; ++bob) {
        const double gain = channels_.col(bob).squaredNorm() + 1e-50;
        channels_.col(bob) *=
            (shares != nullptr ? shares[bob] : model_.table[bob].sinr / gain) / gain;
      }
      gradient_.setZero(model_.coefficients);
      for (Index bob = 0; bob < model_.bobs; ++bob) {
        weights_ = channels_.col(bob).conjugate();
        add_product(gradient_.data() + model_.offsets[bob], model_.cascade(bob), model_.elements,
                    model_.antennas, weights_.data());
      }
      model_.surface->align(gradient_, reflection_.phases,
                            round == rounds - 1 ? variables : nullptr);
    }
    update_channels(model_.bobs);
    double needed = 0;
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      const double own =
          model_.table[bob].sinr / std::max(channels_.col(bob).squaredNorm(), 1e-100);
      needed = model_.streams == model_.bobs ? needed + own : std::max(needed, own);
    }
    return needed;
  }

  // The Bobs' channels, as columns.
  const ComplexMatrix& bob_channels(const double* variables) {
    model_.surface->reflect(variables, reflection_);
    update_channels(model_.bobs);
    return channels_;
  }

  // The beams and `rank` columns of V for start number `start`. `multicast_angles` holds an angle
  // per Bob, for multicast, and `normals` a mix of the Eves per column.
  void initial_vectors(const double* variables, Index start, const double* multicast_angles,
                       const Complex* normals, Eigen::Map<ComplexMatrix> vectors) {
    const Index bobs = model_.bobs;
    const Index eves = model_.direct.cols() - bobs;
    model_.surface->reflect(variables, reflection_);
    update_channels(bobs + eves);
    Vector powers = Vector::Zero(model_.streams);
    for (Index stream = 0; stream < model_.streams; ++stream)
      vectors.col(stream) = direction(stream, start, multicast_angles);
    for (Index bob = 0; bob < bobs; ++bob) {
      const Link& link = model_.table[bob];
      const double gain = power_of(channels_.col(bob).dot(vectors.col(link.stream))) + 1e-100;
      powers[link.stream] = std::max(powers[link.stream], link.sinr / gain);
    }
    if (model_.has_budget()) powers = model_.objective.weights.array() + 1e-6;

    // The noise is weak and random, and is turned away from the Bobs.
    auto noise = vectors.rightCols(vectors.cols() - model_.streams);
    for (Index c = 0; c < noise.cols(); ++c) {
      weights_ = channels_.rightCols(eves).lazyProduct(VectorView(normals + c * eves, eves));
      noise.col(c) = weights_ /= std::sqrt(weights_.squaredNorm() + 1e-200);
      for (Index bob = 0; bob < bobs; ++bob) {
        const auto channel = channels_.col(bob);
        noise.col(c) -= channel.dot(weights_) /
                        ((channel.squaredNorm() + 1e-100) * static_cast<double>(bobs)) * channel;
      }
    }
    noise *= 0.3 * std::sqrt(powers.sum());
    if (model_.scaled) return;
    double strongest = 1;
    for (Index bob = 0; bob < bobs && bobs > 1; ++bob) {
      strongest =
          std::max(strongest, noise.adjoint().lazyProduct(channels_.col(bob)).squaredNorm());
    }
    noise /= std::sqrt(strongest);
    for (Index stream = 0; stream < model_.streams; ++stream)
      vectors.col(stream) *= std::sqrt(powers[stream]);
    if (model_.has_budget())
      vectors *= std::sqrt(0.99 * model_.objective.power / vectors.squaredNorm());
  }

 private:
  const Model& model_;
  Reflection reflection_;
  Vector noise_powers_;
  ComplexVector gradient_, weights_;
  ComplexMatrix channels_, leakage_;

  void update_channels(Index count) {
    model_.channels_at(reflection_.phases, count, channels_, noise_powers_);
  }

  // A unit beam ∝ (I + avoidance·Σ hhᴴ/gain)⁻¹·target, over the receivers that the stream harms.
  ComplexVector direction(Index stream, Index start, const double* multicast_angles) {
    constexpr std::array<double, 6> kAvoidance = {1, 10, 100, 0, 3, 30};
    ComplexVector target = channels_.col(stream);
    double gain = target.squaredNorm() + 1e-100;
    if (model_.streams < model_.bobs) {
      target.setZero();
      for (Index bob = 0; bob < model_.bobs; ++bob) {
        const auto channel = channels_.col(bob);
        const double turn =
            start % 2 == 0 ? std::arg(channel.dot(channels_.col(0))) : multicast_angles[bob];
        target +=
            std::polar(std::sqrt(model_.table[bob].sinr) / (channel.squaredNorm() + 1e-100), turn) *
            channel;
      }
      gain =
          channels_.leftCols(model_.bobs).squaredNorm() / static_cast<double>(model_.bobs) + 1e-100;
    }
    leakage_.setZero(model_.antennas, model_.antennas);
    for (const Link& link : model_.table) {
      const bool hears = std::count(link.interferers.begin(), link.interferers.end(), stream) > 0;
      const Complex* channel = &channels_(0, link.receiver);
      if (hears ? link.minds_noise() : link.minds_beam() && link.stream == stream)
        add_outer(leakage_, 1, channel, channel);
    }
    const double sinr = model_.has_budget()
                            ? gain * model_.objective.power / static_cast<double>(model_.streams)
                            : model_.table[stream].sinr;
    const double deepening = start % 3 > 0 ? std::clamp(sinr / 10, 1.0, 1e6) : 1;
    leakage_ *= deepening * kAvoidance[start % 6] / (gain + 1e-9 * leakage_.trace().real());
    leakage_.diagonal().array() += 1;
    factorise(leakage_);
    solve_lower(leakage_, target.data());
    solve_upper(leakage_, target.data());
    return target / std::sqrt(target.squaredNorm() + 1e-200);
  }
};

}  // namespace OCR_NAMESPACE
