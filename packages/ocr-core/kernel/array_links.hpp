// The SINR of a receiver with several antennas and known channels, with its gradients:
// search/sampled_links.py, for one sample.
//
// H has a row hᴴ for each antenna, and F a column for each layer. The receiver's noise has the
// covariance R, which is I unless the surface adds to it. With K = R + HNHᴴ, the best combiners are
// U = K⁻¹HF, and they make the channels G = HᴴU. With D = I + FᴴG, so that 1 + γ = det D, and with
// E = det D·D⁻¹,
//
//   dγ = 2Re tr(EGᴴ·dF) − tr(GEGᴴ·dN) + 2Re tr(EUᴴ·dH·(F − NG)) − tr(UEUᴴ·dR).
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class ArrayLink {
 public:
  ArrayLink(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // γ, for the columns of F and then those of a factor of N.
  double sinr(const Link& link, const Form& form, const ComplexVector& phases) {
    const Index side = model_.antennas, width = link.width, layers = form.signals();
    const ComplexMatrix& columns = form.columns();
    heard_.resize(width, columns.cols());
    for (Index c = 0; c < columns.cols(); ++c) {
      for (Index a = 0; a < width; ++a)
        heard_(a, c) = dot(channels_.mean(link.receiver + a), &columns(0, c), side);
    }
    set_receiver_noise(link, phases);
    factor_ = receiver_noise_;
    for (Index c = layers; c < columns.cols(); ++c)
      add_outer(factor_, 1, &heard_(0, c), &heard_(0, c));
    factorise(factor_);

    // With K = LLᴴ, FᴴG is the Gram matrix of L⁻¹HF.
    combiners_ = heard_.leftCols(layers);
    solve_lower(factor_, combiners_.data(), layers, 2 * width);
    gram_.setIdentity(layers, layers);
    for (Index j = 0; j < layers; ++j) {
      for (Index i = j; i < layers; ++i)
        gram_(i, j) += dot(&combiners_(0, i), &combiners_(0, j), width);
    }
    factorise(gram_);
    growth_ = square(gram_.diagonal().real().prod());
    const double sinr = layers == 1 ? combiners_.squaredNorm() : growth_ - 1;
    for (Index j = 0; j < layers; ++j) solve_upper(factor_, &combiners_(0, j));
    return sinr;
  }

  // After `sinr`, for a function of γ with this slope.
  void backprop(const Link& link, const Form& form, double slope, Index row, Evaluation& result) {
    const Index side = model_.antennas, width = link.width, layers = form.signals();
    const Complex* means = channels_.mean(link.receiver);
    Derivatives& derivative = result.derivatives[row];
    // Row a of slope·UE is slope·det D times row a of U, solved against D.
    weighted_ = combiners_.adjoint() * (slope * growth_);
    solve_lower(gram_, weighted_.data(), width, 2 * layers);
    for (Index a = 0; a < width; ++a) solve_upper(gram_, &weighted_(0, a));
    adjoint_ = weighted_.adjoint();

    combined_.setZero(side, layers);
    derivative.grad_beams.setZero(side, layers);
    derivative.grad_noise.setZero(side, side);
    for (Index j = 0; j < layers; ++j) {
      add_product(&combined_(0, j), means, side, width, &combiners_(0, j));
      add_product(&derivative.grad_beams(0, j), means, side, width, &adjoint_(0, j));
      add_outer(derivative.grad_noise, -1, &derivative.grad_beams(0, j), &combined_(0, j));
    }
    parts_of(derivative.grad_beams) *= 2;
    set_moment(link, derivative);
    // If the receiver can separate r layers, each has 1 + SINR ≈ (1 + γ)^(1/r).
    const double rest = std::pow(growth_, 1 - 1 / static_cast<double>(std::min(width, layers)));
    derivative.beam_curvature = 2 * std::abs(slope) * rest;
    derivative.noise_curvature = 2 * std::abs(slope) * (growth_ - rest);
    if (model_.coefficients > 0) backprop_channels(link, form, row, result);
    if (model_.amplified()) backprop_receiver_noise(link, row, result);
  }

 private:
  const Model& model_;
  Channels& channels_;
  ComplexMatrix heard_, receiver_noise_, factor_, gram_;  // H·columns, R, and factors of K and D.
  ComplexMatrix combiners_, combined_;                    // U and G.
  ComplexMatrix weighted_, adjoint_;                      // slope·EUᴴ and slope·UE.
  ComplexMatrix noise_channels_, scratch_;
  ComplexVector vector_;
  double growth_ = 1;  // det D.

  // Each antenna is normalised by its own noise power n, so R has a diagonal of 1. Off it,
  // R = Σ |φ_m|²·c_m·c_mᴴ, where c_m holds the channels from element m's noise, over √n.
  void set_receiver_noise(const Link& link, const ComplexVector& phases) {
    receiver_noise_.setZero(link.width, link.width);
    if (model_.amplified()) {
      noise_channels_ = model_.noise_channels.middleCols(link.receiver, link.width).adjoint();
      for (Index a = 0; a < link.width; ++a)
        noise_channels_.row(a) /= std::sqrt(channels_.noise_power(link.receiver + a));
      for (Index m = 0; m < model_.coefficients; ++m) {
        const Complex* channel = &noise_channels_(0, m);
        add_outer(receiver_noise_, power_of(phases[m]), channel, channel);
      }
    }
    receiver_noise_.diagonal().setOnes();
  }

  // HᴴK⁻¹H, which takes the place of E[hhᴴ] in the estimate of the Hessian.
  void set_moment(const Link& link, Derivatives& derivative) {
    const Index side = model_.antennas;
    scratch_ = channels_.means().middleCols(link.receiver, link.width).adjoint();
    solve_lower(factor_, scratch_.data(), side, 2 * link.width);
    derivative.moment.resize(side, side);
    for (Index j = 0; j < side; ++j) {
      for (Index i = 0; i < side; ++i)
        derivative.moment(i, j) = dot(&scratch_(0, i), &scratch_(0, j), link.width);
    }
    derivative.variance = 0;
  }

  // The gradient in antenna a's channel is column a of 2(F − NG)·EUᴴ.
  void backprop_channels(const Link& link, const Form& form, Index row, Evaluation& result) {
    const Index side = model_.antennas, layers = form.signals();
    const ComplexMatrix& columns = form.columns();
    scratch_ = columns.leftCols(layers);
    for (Index j = 0; j < layers; ++j) {
      for (Index c = layers; c < columns.cols(); ++c) {
        const Complex* column = &columns(0, c);
        add_scaled(&scratch_(0, j), -dot(column, &combined_(0, j), side), column, side);
      }
    }
    vector_.resize(side);
    for (Index a = 0; a < link.width; ++a) {
      multiply(vector_.data(), 2, scratch_, &weighted_(0, a));
      channels_.backprop_mean(link.receiver + a, vector_.data(), row, result.grad_phases);
    }
  }

  // For the gradient Y in R, that in φ_m is 2φ_m·(c_mᴴYc_m − Σ_a |c_ma|²·Re(RY)_aa). The sum comes
  // from the normalisation.
  void backprop_receiver_noise(const Link& link, Index row, Evaluation& result) {
    scratch_.setZero(link.width, link.width);
    for (Index j = 0; j < combiners_.cols(); ++j)
      add_outer(scratch_, -1, &adjoint_(0, j), &combiners_(0, j));
    for (Index a = 0; a < link.width; ++a)
      scratch_(a, a) -= dot(&receiver_noise_(0, a), &scratch_(0, a), link.width).real();
    for (Index m = 0; m < model_.coefficients; ++m) {
      result.grad_phases(m, row) +=
          2 * along(scratch_, &noise_channels_(0, m)) * result.reflection.phases[m];
    }
  }
};

}  // namespace OCR_NAMESPACE
