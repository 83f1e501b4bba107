// Each row's value at given beams and noise, with gradients: search/link_functions.py.
#pragma once

#include "array_links.hpp"

namespace OCR_NAMESPACE {

class LinkFunctions {
 public:
  LinkFunctions(const Model& model, Channels& channels)
      : model_(model),
        channels_(channels),
        array_(model, channels),
        rule_(model.make_rule()),
        forms_(model.links.size()) {}

  // Set `derivatives`, and add to `grad_phases`. `vectors` holds the beams, and then the columns of
  // V.
  void differentiate(const ComplexMatrix& vectors, Evaluation& result) {
    result.derivatives.resize(model_.rows());
    of_power(vectors, result.derivatives[0]);
    result.direct_grad_phases.setZero(model_.coefficients, model_.powers() - 1);
    for (Index row = 1; row < model_.powers(); ++row) of_power_constraint(vectors, row, result);
    for (Index row = model_.powers(); row < model_.rows(); ++row) {
      const Link& link = model_.links[row];
      if (link.form == row) {
        forms_[row].set_columns(vectors, model_.beams(), link.stream * model_.layers,
                                link.is_rate() ? model_.layers : 0, link.interferers);
      }
      link.width > 1 ? of_array(link, row, result) : of_link(link, row, result);
    }
  }

 private:
  // The slopes of a link's function in its quantile bound, in tr(moment·N) and in tr(moment·W), and
  // the γ of its form.
  struct Slopes {
    double grad_bound, grad_interference, grad_signal, sinr;
  };

  const Model& model_;
  Channels& channels_;
  ArrayLink array_;
  std::unique_ptr<Rule> rule_;
  std::vector<Form> forms_;
  DiagonalForm diagonal_;
  QuantileBound bound_;
  ComplexVector image_, grad_mean_;

  // ln(Σ‖w‖² + tr Z).
  void of_power(const ComplexMatrix& vectors, Derivatives& derivative) const {
    const double power = vectors.squaredNorm();
    derivative.value = std::log(power);
    derivative.variance = 1 / power;
    derivative.moment.setZero(model_.antennas, model_.antennas);
    derivative.moment.diagonal().setConstant(derivative.variance);
    derivative.grad_noise = derivative.moment;
    derivative.noise_curvature = 2;
  }

  // ln((tr(A·X) + c + offset)/(1 + offset)), which is 0 at the limit and finite at X = 0:
  // search/groups.py.
  void of_power_constraint(const ComplexMatrix& vectors, Index row, Evaluation& result) const {
    constexpr double kOffset = 0.01;
    Derivatives& derivative = result.derivatives[row];
    auto grad_phases = result.direct_grad_phases.col(row - 1);
    const double value =
        kOffset + model_.power_constraints[row - 1]->at(result.reflection.phases, vectors,
                                                        derivative.moment, grad_phases.data());
    derivative.value = std::log(value / (1 + kOffset));
    grad_phases /= value;
    derivative.moment /= value;
    derivative.variance = derivative.moment.trace().real() / static_cast<double>(model_.antennas);
    derivative.grad_noise = derivative.moment;
    derivative.noise_curvature = 2;
  }

  void of_link(const Link& link, Index row, Evaluation& result) {
    const ErrorCovariance& error = channels_.covariances()[link.receiver];
    const Complex* mean = channels_.mean(link.receiver);
    Derivatives& derivative = result.derivatives[row];
    derivative.moment = error.covariance;
    add_outer(derivative.moment, 1, mean, mean);
    derivative.variance = error.variance;
    const Slopes slopes =
        link.term == kNone ? constraint(link, derivative.value) : rate(link, derivative.value);
    derivative.beam_curvature = 2 * std::abs(slopes.grad_bound);
    derivative.noise_curvature =
        derivative.beam_curvature * (link.is_rate() ? std::abs(slopes.sinr) : 1);
    backprop_signals(link, slopes, derivative);
    backprop_channel(link, slopes, row, result);
  }

  // As for one known antenna: ln(1 + SINR) under a budget, and otherwise ln(γ/SINR) for Bob and
  // about √(SINR/γ) − 1 for Eve.
  void of_array(const Link& link, Index row, Evaluation& result) {
    const double sinr = array_.sinr(link, forms_[link.form], result.reflection.phases);
    double& value = result.derivatives[row].value;
    double slope = 1 / (1 + sinr);
    if (link.term != kNone) {
      value = std::log1p(sinr);
    } else if (link.side < 0) {
      value = std::log(link.sinr / sinr);
      slope = -1 / sinr;
    } else {
      slope = eve_constraint(sinr / link.sinr - 1, value) / link.sinr;
    }
    array_.backprop(link, forms_[link.form], slope, row, result);
  }

  // value = √(1 + stretch·ratio) − 1. Returns its slope, which the stretch keeps finite.
  static double eve_constraint(double ratio, double& value) {
    constexpr double kStretch = 0.95;
    const double root = std::sqrt(1 + kStretch * std::max(ratio, -1.0));
    value = root - 1;
    return ratio > -1 ? 0.5 * kStretch / root : 0;
  }

  // With n the mean interference plus noise, Eve's is about √(1 + excess/n) − 1, and Bob's is
  // 2·asinh(excess/(2√(n·signal))).
  Slopes constraint(const Link& link, double& value) {
    bound_at(link, link.sinr);
    const auto [signal, interference_plus_noise] = heard_on_average(link);
    const double excess = bound_.value / link.sinr - link.side;
    if (link.side > 0) {
      const double ratio = std::max(excess / interference_plus_noise, -1.0);
      const double grad_excess = eve_constraint(ratio, value) / interference_plus_noise;
      return {grad_excess / link.sinr, -grad_excess * ratio, 0, link.sinr};
    }
    const double scale = 2 * std::sqrt(interference_plus_noise * signal / link.sinr);
    const double grad_excess = 2 / std::hypot(scale, excess);
    const double grad_log = -0.5 * grad_excess * excess;
    value = 2 * std::asinh(excess / scale);
    return {grad_excess / link.sinr, grad_log / interference_plus_noise, grad_log / signal,
            link.sinr};
  }

  // ln(1 + γ), for the γ that puts the quantile bound at its limit: rules/sinr.py.
  Slopes rate(const Link& link, double& value) {
    const auto [signal, interference_plus_noise] = heard_on_average(link);
    double sinr = signal / interference_plus_noise;
    double slope = kInfinity;
    for (int iteration = 0; iteration < 40; ++iteration) {
      bound_at(link, sinr);
      const double excess = bound_.value - link.side * sinr;
      slope = slope_in_sinr(link);
      if (bound_.value == -kInfinity || (slope < 0.01 && excess > 0)) {
        sinr = link.side > 0 && excess > 0 ? kInfinity : 0;
        slope = kInfinity;
        break;
      }
      slope = std::max(slope, 0.01);
      const double step = link.side * excess / slope;
      sinr = link.side > 0 ? std::max(sinr + step, 0.0) : sinr + step;
      if (!(std::abs(step) > 1e-5 * (std::abs(sinr) + 1e-9))) break;
    }
    value = std::copysign(std::log1p(std::abs(sinr)), sinr);
    return {link.side / (1 + std::abs(sinr)) / slope, 0, 0, sinr};
  }

  // The quantile bound of hᴴQh, for Q = side·(W − γN). With no error it is μᴴQμ under every rule.
  void bound_at(const Link& link, double sinr) {
    const Receiver& receiver = model_.errors.receivers[link.receiver];
    const ErrorCovariance& error = channels_.covariances()[link.receiver];
    const Complex* mean = channels_.mean(link.receiver);
    Form& form = forms_[link.form];
    form.set_weights(link.side, -link.side * sinr);
    const double centre = form.apply(mean, image_);
    if (receiver.known) {
      bound_.value = centre;
      bound_.grad_mean = 2 * image_;
      bound_.grad_form.setZero(model_.antennas, model_.antennas);
      add_outer(bound_.grad_form, 1, mean, mean);
    } else {
      form.diagonalise(image_, error, diagonal_);
      rule_->bound({form, diagonal_, mean, error, centre, link.outage, receiver.varies}, bound_);
    }
  }

  // tr(moment·W) and 1 + tr(moment·N), with moment = μμᴴ + C.
  std::pair<double, double> heard_on_average(const Link& link) const {
    const ComplexMatrix& columns = forms_[link.form].columns();
    const ErrorCovariance& error = channels_.covariances()[link.receiver];
    std::pair<double, double> heard(0, 1);
    for (Index c = 0; c < columns.cols(); ++c) {
      (c < forms_[link.form].signals() ? heard.first : heard.second) +=
          power_of(dot(&columns(0, c), channels_.mean(link.receiver), columns.rows())) +
          error.along(&columns(0, c));
    }
    return heard;
  }

  // 1 + tr(grad_form·N).
  double slope_in_sinr(const Link& link) {
    const ComplexMatrix& columns = forms_[link.form].columns();
    double slope = 1;
    for (Index c = model_.layers; c < columns.cols(); ++c) {
      multiply(image_.data(), 1, bound_.grad_form, &columns(0, c));
      slope += dot(&columns(0, c), image_.data(), columns.rows()).real();
    }
    return slope;
  }

  // To W and N: through Q = side·(W − γN), and through tr(moment·W) and tr(moment·N).
  void backprop_signals(const Link& link, const Slopes& slopes, Derivatives& derivative) {
    const double grad_form = link.side * slopes.grad_bound;
    if (!link.is_rate())
      return set_sum(derivative.grad_noise, slopes.grad_signal, derivative.moment, grad_form,
                     bound_.grad_form);
    derivative.grad_beams.resize(model_.antennas, model_.layers);
    for (Index layer = 0; layer < model_.layers; ++layer) {
      const Complex* beam = &forms_[link.form].columns()(0, layer);
      multiply(&derivative.grad_beams(0, layer), 2 * grad_form, bound_.grad_form, beam);
      if (slopes.grad_signal == 0) continue;
      multiply(image_.data(), 2 * slopes.grad_signal, derivative.moment, beam);
      derivative.grad_beams.col(layer) += image_;
    }
    set_sum(derivative.grad_noise, slopes.grad_interference, derivative.moment,
            -slopes.sinr * grad_form, bound_.grad_form);
  }

  // To μ and C, and on to φ. The gradient in the moment is grad_signal·W + grad_interference·N.
  void backprop_channel(const Link& link, const Slopes& slopes, Index row, Evaluation& result) {
    if (model_.coefficients == 0) return;
    const bool varies = model_.errors.receivers[link.receiver].varies;
    const ComplexMatrix& columns = forms_[link.form].columns();
    const Index side = model_.antennas;
    grad_mean_ = slopes.grad_bound * bound_.grad_mean;
    if (varies) bound_.grad_covariance *= slopes.grad_bound;
    for (Index c = 0; c < columns.cols(); ++c) {
      const double weight =
          c < forms_[link.form].signals() ? slopes.grad_signal : slopes.grad_interference;
      const Complex* column = &columns(0, c);
      const Complex heard = dot(column, channels_.mean(link.receiver), side);
      add_scaled(grad_mean_.data(), 2 * weight * heard, column, side);
      if (varies) add_outer(bound_.grad_covariance, weight, column, column);
    }
    channels_.backprop_mean(link.receiver, grad_mean_.data(), row, result.grad_phases);
    if (!varies) return;
    channels_.backprop_covariance(link.receiver, result.reflection.phases, bound_.grad_covariance,
                                  &result.grad_phases(0, row));
  }
};

}  // namespace OCR_NAMESPACE
