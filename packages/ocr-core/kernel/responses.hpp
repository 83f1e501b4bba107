// What each row makes of the beams and the noise, with gradients: search/responses.py.
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class Responder {
 public:
  Responder(const Model& model, Channels& channels)
      : model_(model), channels_(channels), rule_(model.make_rule()), forms_(model.links.size()) {}

  // Set `responses`, and add to `by_phases`. `vectors` holds the beams, and then the columns of V.
  void respond(const ComplexMatrix& vectors, Evaluation& result) {
    result.responses.resize(model_.rows());
    of_power(vectors, result.responses[0]);
    result.loads_by_phases.setZero(model_.coefficients, model_.powers() - 1);
    for (Index row = 1; row < model_.powers(); ++row) of_load(vectors, row, result);
    for (Index row = model_.powers(); row < model_.rows(); ++row) {
      const Link& link = model_.links[row];
      if (link.form == row)
        forms_[row].set_columns(vectors, model_.streams, link.stream, link.interferers);
      of_link(link, row, result);
    }
  }

 private:
  // A link's function in its level, in tr(moment·N) and in tr(moment·W), and the γ of its form.
  struct Slopes {
    double by_level, by_masking, by_signal, sinr;
  };

  const Model& model_;
  Channels& channels_;
  std::unique_ptr<Rule> rule_;
  std::vector<Form> forms_;
  Diagonal diagonal_;
  Level level_;
  ComplexVector image_, by_mean_;

  // ln(Σ‖w‖² + tr Z).
  void of_power(const ComplexMatrix& vectors, Response& response) const {
    const double power = vectors.squaredNorm();
    response.value = std::log(power);
    response.variance = 1 / power;
    response.moment.setZero(model_.antennas, model_.antennas);
    response.moment.diagonal().setConstant(response.variance);
    response.by_noise = response.moment;
    response.noise_curvature = 2;
  }

  // ln((load + idle)/(1 + idle)), which is 0 at the limit and has no pole: search/groups.py.
  void of_load(const ComplexMatrix& vectors, Index row, Evaluation& result) const {
    constexpr double kIdle = 0.01;
    Response& response = result.responses[row];
    auto by_phases = result.loads_by_phases.col(row - 1);
    const double level = kIdle + model_.loads[row - 1]->at(result.reflection.phases, vectors,
                                                           response.moment, by_phases.data());
    response.value = std::log(level / (1 + kIdle));
    by_phases /= level;
    response.moment /= level;
    response.variance = response.moment.trace().real() / static_cast<double>(model_.antennas);
    response.by_noise = response.moment;
    response.noise_curvature = 2;
  }

  void of_link(const Link& link, Index row, Evaluation& result) {
    const Spread& spread = channels_.spreads()[link.receiver];
    const Complex* mean = channels_.mean(link.receiver);
    Response& response = result.responses[row];
    response.moment = spread.covariance;
    add_outer(response.moment, 1, mean, mean);
    response.variance = spread.variance;
    const Slopes slopes =
        link.term == kNone ? constraint(link, response.value) : rate(link, response.value);
    response.beam_curvature = 2 * std::abs(slopes.by_level);
    response.noise_curvature =
        response.beam_curvature * (link.is_rate() ? std::abs(slopes.sinr) : 1);
    through_signals(link, slopes, response);
    through_channel(link, slopes, row, result);
  }

  // Eve: √(1 + excess/masking) − 1. Bob: 2·asinh(excess/(2√(masking·signal))).
  Slopes constraint(const Link& link, double& value) {
    level_at(link, link.sinr);
    const auto [signal, masking] = heard_on_average(link);
    const double excess = level_.value / link.sinr - link.side;
    if (link.side > 0) {
      constexpr double kStretch = 0.95;
      const double ratio = std::max(excess / masking, -1.0);
      const double root = std::sqrt(1 + kStretch * ratio);
      const double by_excess = ratio > -1 ? 0.5 * kStretch / (root * masking) : 0;
      value = root - 1;
      return {by_excess / link.sinr, -by_excess * ratio, 0, link.sinr};
    }
    const double scale = 2 * std::sqrt(masking * signal / link.sinr);
    const double by_excess = 2 / std::hypot(scale, excess);
    const double by_log = -0.5 * by_excess * excess;
    value = 2 * std::asinh(excess / scale);
    return {by_excess / link.sinr, by_log / masking, by_log / signal, link.sinr};
  }

  // ln(1 + γ), for the γ that puts the level at its limit: rules/sinr.py.
  Slopes rate(const Link& link, double& value) {
    const auto [signal, masking] = heard_on_average(link);
    double sinr = signal / masking;
    double slope = kInfinity;
    for (int iteration = 0; iteration < 40; ++iteration) {
      level_at(link, sinr);
      const double excess = level_.value - link.side * sinr;
      slope = slope_in_sinr(link);
      if (level_.value == -kInfinity || (slope < 0.01 && excess > 0)) {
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

  // The level of Q = side·(W − γN). With no error it is μᴴQμ under every rule.
  void level_at(const Link& link, double sinr) {
    const Receiver& receiver = model_.errors.receivers[link.receiver];
    const Spread& spread = channels_.spreads()[link.receiver];
    const Complex* mean = channels_.mean(link.receiver);
    Form& form = forms_[link.form];
    form.set_weights(link.side, -link.side * sinr);
    const double centre = form.apply(mean, image_);
    if (receiver.known) {
      level_.value = centre;
      level_.by_mean = 2 * image_;
      level_.by_form.setZero(model_.antennas, model_.antennas);
      add_outer(level_.by_form, 1, mean, mean);
    } else {
      form.diagonalise(image_, spread, diagonal_);
      rule_->level({form, diagonal_, mean, spread, centre, link.outage, receiver.varies}, level_);
    }
  }

  // tr(moment·W) and 1 + tr(moment·N), with moment = μμᴴ + C.
  std::pair<double, double> heard_on_average(const Link& link) const {
    const ComplexMatrix& columns = forms_[link.form].columns();
    const Spread& spread = channels_.spreads()[link.receiver];
    std::pair<double, double> heard(0, 1);
    for (Index c = 0; c < columns.cols(); ++c) {
      (c < forms_[link.form].signals() ? heard.first : heard.second) +=
          power_of(dot(&columns(0, c), channels_.mean(link.receiver), columns.rows())) +
          spread.along(&columns(0, c));
    }
    return heard;
  }

  // 1 + tr(by_form·N).
  double slope_in_sinr(const Link& link) {
    const ComplexMatrix& columns = forms_[link.form].columns();
    double slope = 1;
    for (Index c = 1; c < columns.cols(); ++c) {
      multiply(image_.data(), 1, level_.by_form, &columns(0, c));
      slope += dot(&columns(0, c), image_.data(), columns.rows()).real();
    }
    return slope;
  }

  // To W and N: through Q = side·(W − γN), and through tr(moment·W) and tr(moment·N).
  void through_signals(const Link& link, const Slopes& slopes, Response& response) {
    const Complex* beam = forms_[link.form].columns().data();
    const double by_form = link.side * slopes.by_level;
    if (!link.is_rate())
      return set_sum(response.by_noise, slopes.by_signal, response.moment, by_form, level_.by_form);
    response.by_beam.resize(model_.antennas);
    multiply(response.by_beam.data(), 2 * by_form, level_.by_form, beam);
    if (slopes.by_signal != 0) {
      multiply(image_.data(), 2 * slopes.by_signal, response.moment, beam);
      response.by_beam += image_;
    }
    set_sum(response.by_noise, slopes.by_masking, response.moment, -slopes.sinr * by_form,
            level_.by_form);
  }

  // To μ and C, and on to φ. The gradient in the moment is by_signal·W + by_masking·N.
  void through_channel(const Link& link, const Slopes& slopes, Index row, Evaluation& result) {
    if (model_.coefficients == 0) return;
    const bool varies = model_.errors.receivers[link.receiver].varies;
    const ComplexMatrix& columns = forms_[link.form].columns();
    const Index side = model_.antennas;
    by_mean_ = slopes.by_level * level_.by_mean;
    if (varies) level_.by_covariance *= slopes.by_level;
    for (Index c = 0; c < columns.cols(); ++c) {
      const double weight = c < forms_[link.form].signals() ? slopes.by_signal : slopes.by_masking;
      const Complex* column = &columns(0, c);
      const Complex heard = dot(column, channels_.mean(link.receiver), side);
      add_scaled(by_mean_.data(), 2 * weight * heard, column, side);
      if (varies) add_outer(level_.by_covariance, weight, column, column);
    }
    channels_.through_mean(link.receiver, by_mean_.data(), row, result.by_phases);
    if (!varies) return;
    channels_.through_spread(link.receiver, result.reflection.phases, level_.by_covariance,
                             &result.by_phases(0, row));
  }
};

}  // namespace OCR_NAMESPACE
