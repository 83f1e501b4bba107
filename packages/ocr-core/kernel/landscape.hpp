// SQP's functions and their gradients at one point: search/landscape.py, responses.py and
// objectives.py, whose formulas and names these follow.
#pragma once

#include "frame.hpp"
#include "level.hpp"

namespace OCR_NAMESPACE {

// Of ln power, or of one link's function.
struct Response {
  ComplexVector by_beam;
  ComplexMatrix by_noise, moment;
  double value = 0, beam_curvature = 0, noise_curvature = 0;
  Vector by_log_scale;  // Twice the slope in ln scale of each scaled beam.
};

struct Evaluation {
  Vector values;
  Matrix gradients;  // A column per function.
  double cost = kInfinity;
  std::vector<Response> responses;
  ComplexMatrix by_phases;     // A column per response.
  ComplexMatrix floored_bobs;  // h_b/√floor, for each scaled beam.
  Vector scales;
  Frame frame;
  ComplexMatrix projector;  // Off Bob's channel, for the isotropic scheme.
};

class Landscape {
 public:
  explicit Landscape(const Model& model)
      : model_(model), spreads_(model.receivers.size()), applied_(model.error_models.size()) {}

  // A point is the objective's variables, θ, and the real and imaginary parts of the vectors.
  void evaluate(const Vector& point, Evaluation& result) {
    send(point, result);
    respond_to_all(point, result);
  }

  // Carry the vectors of `point` from the channels of `frame` to its own, and evaluate it there.
  void follow(const Frame& frame, Vector& point, Carrier& carrier, Evaluation& result) {
    reflect(point);
    if (frame.follows) {
      arrival_.arrive(frame, channels_);
      carrier.between(frame, arrival_);
      carrier.apply(point, point.size() - model_.scalars(), false);
    }
    read_vectors(point, result);
    respond_to_all(point, result);
  }

  // What row `row` of the responses is multiplied by among SQP's functions.
  double sign(Index row) const {
    return row > 0 && model_.has_budget() ? model_.links[row - 1].side : 1;
  }

  // Under a budget, the least variables t that the links allow.
  void least_terms(const Evaluation& at, Vector& terms) const {
    terms.setConstant(model_.extras(), -kInfinity);
    for (Index row = 1; row < model_.rows(); ++row) {
      double& term = terms[model_.links[row - 1].term];
      const double bound = sign(row) * at.responses[row].value;
      if (bound > term || std::isnan(bound)) term = bound;
    }
  }

  void send(const Vector& point, Evaluation& result) {
    reflect(point);
    read_vectors(point, result);
  }

  // After `send`: φ, and the beams and then the columns of V.
  const ComplexVector& phases() const { return phases_; }
  const ComplexMatrix& vectors() const { return vectors_; }

 private:
  const Model& model_;
  ComplexVector phases_, conjugates_, turning_, by_mean_, image_, noise_at_bob_, by_bob_;
  ComplexMatrix channels_, directions_, vectors_, bob_phases_, by_covariance_, scratch_,
      by_vectors_;
  ComplexVector gains_;
  Vector floors_, terms_;
  std::vector<Spread> spreads_;
  std::vector<ComplexMatrix> applied_;
  std::vector<bool> is_applied_;
  Level level_;
  Frame arrival_;
  Vector evenness_;
  ComplexVector heard_;

  // θ → φ → the channels and their spreads.
  void reflect(const Vector& point) {
    phases_.resize(model_.elements);
    turning_.resize(model_.elements);
    for (Index m = 0; m < model_.elements; ++m) {
      model_.surface.reflect(point[model_.extras() + m], phases_[m], turning_[m]);
    }
    conjugates_ = phases_.conjugate();
    model_.channels_at(conjugates_, model_.direct.cols(), channels_);
    is_applied_.assign(applied_.size(), false);
    for (size_t r = 0; r < spreads_.size(); ++r) {
      if (model_.receivers[r].varies) spread_at_phases(model_.receivers[r], spreads_[r]);
    }
  }

  // u → w, and V.
  void read_vectors(const Vector& point, Evaluation& result) {
    const Index side = model_.antennas;
    const auto* first = reinterpret_cast<const Complex*>(point.data() + model_.scalars());
    directions_ = MatrixView(first, side, (point.size() - model_.scalars()) / (2 * side));
    if (model_.isotropic) isotropic_vectors(point[model_.elements], result);
    vectors_ = directions_;
    result.scales.setOnes(model_.streams);
    if (model_.scaled) scale_beams(result);
  }

  void respond_to_all(const Vector& point, Evaluation& result) {
    const Index rows = model_.rows();
    result.values.resize(model_.functions());
    result.gradients.resize(point.size(), model_.functions());
    result.responses.resize(rows);
    result.by_phases.resize(model_.elements, rows);
    respond_with_power(result);
    for (Index row = 1; row < rows; ++row) respond(model_.links[row - 1], row, result);
    for (Index row = 0; row < rows; ++row) {
      if (model_.isotropic) {
        through_isotropic(point[model_.elements], row, result);
      } else {
        chain(row, by_vectors_of(row, result), result);
      }
    }
    if (model_.elements > 0 && !model_.isotropic) make_frame(result);
    if (result.frame.follows) through_frame(result);
    for (Index row = 0; row < rows; ++row) {
      double* by_angles = gradient_of(row, result) + model_.extras();
      for (Index m = 0; m < model_.elements; ++m)
        by_angles[m] = (result.by_phases(m, row) * std::conj(turning_[m])).real();
    }
    assemble(point, result);
  }

  double* gradient_of(Index row, Evaluation& result) const {
    return &result.gradients(0, row + model_.functions() - model_.rows());
  }

  Complex* by_vectors_of(Index row, Evaluation& result) const {
    return reinterpret_cast<Complex*>(gradient_of(row, result) + model_.scalars());
  }

  // u = h_b and V = t·P, where P projects off h_b.
  void isotropic_vectors(double level, Evaluation& result) {
    const Index side = model_.antennas;
    const Complex* bob = channels_.data();
    result.projector.setIdentity(side, side);
    add_outer(result.projector, -1 / channels_.col(0).squaredNorm(), bob, bob);
    directions_.resize(side, 1 + side);
    directions_.col(0) = channels_.col(0);
    directions_.rightCols(side) = level * result.projector;
  }

  // With Y the gradient in Z: ∂/∂t = 2t·tr(PY), and P adds −2t²·P·Y·h/‖h‖² to that in h.
  void through_isotropic(double level, Index row, Evaluation& result) {
    const Index side = model_.antennas;
    by_vectors_.resize(side, 1 + side);
    chain(row, by_vectors_.data(), result);
    const ComplexMatrix& by_noise = result.responses[row].by_noise;
    gradient_of(row, result)[model_.elements] =
        2 * level * dot(result.projector.data(), by_noise.data(), side * side).real();
    image_.resize(side);
    by_mean_.resize(side);
    heard_.resize(model_.elements);
    multiply(image_.data(), 1 / channels_.col(0).squaredNorm(), by_noise, channels_.data());
    multiply(by_mean_.data(), -2 * square(level), result.projector, image_.data());
    by_mean_ += by_vectors_.col(0);
    through_mean(0, by_mean_, heard_.data());
    result.by_phases.col(row) += heard_;
  }

  const Spread& spread_of(Index receiver) const {
    return model_.receivers[receiver].varies ? spreads_[receiver]
                                             : model_.receivers[receiver].fixed;
  }

  // k is the curvature in a vector along the channel of a receiver whom it harms, over the
  // curvature that is even in all directions.
  void make_frame(Evaluation& result) {
    const Response& power = result.responses[0];
    Matrix& stiffness = result.frame.stiffness;
    stiffness.setZero(channels_.cols(), model_.streams + 1);
    evenness_.setConstant(model_.streams + 1, 2 * power.moment(0, 0).real());
    for (Index bob = 0; bob < power.by_log_scale.size(); ++bob)
      stiffness(bob, model_.streams) = power.by_log_scale[bob] / floors_[bob];
    for (Index row = 1; row < model_.rows(); ++row) {
      const Link& link = model_.links[row - 1];
      const Response& response = result.responses[row];
      const double variance =
          spread_of(link.receiver).covariance.trace().real() / static_cast<double>(model_.antennas);
      const auto harms = [&](Index block, double curvature) {
        stiffness(link.receiver, block) += curvature;
        evenness_[block] += curvature * variance;
      };
      if (link.side > 0) {
        harms(link.stream, response.beam_curvature);
        continue;
      }
      harms(model_.streams, response.noise_curvature);
      for (const Index stream : link.interferers) harms(stream, response.noise_curvature);
    }
    for (Index block = 0; block < stiffness.cols(); ++block)
      stiffness.col(block) /= evenness_[block];
    result.frame.channels = channels_;
    result.frame.finish();
  }

  // dv = −Σ p_r·dμ_rᴴv, so the gradient in μ_r gains −(by_vᴴp_r)·v.
  void through_frame(Evaluation& result) {
    const Index side = model_.antennas;
    heard_.resize(model_.elements);
    for (Index c = 0; c < directions_.cols(); ++c) {
      for (Index r = 0; r < channels_.cols(); ++r) {
        const Complex* inverse = result.frame.pseudo_inverse(c, r);
        if (inverse == nullptr) continue;
        by_mean_ = directions_.col(c);
        through_mean(r, by_mean_, heard_.data());
        for (Index row = 0; row < model_.rows(); ++row) {
          const Complex along = dot(inverse, by_vectors_of(row, result) + c * side, side);
          if (along != 0.0) result.by_phases.col(row) -= along * heard_;
        }
      }
    }
  }

  // w = √scale·u, with scale = γ·floor/|gain|², floor = 1 + hᴴZh and gain = hᴴu. Since
  // d(ln scale) = 2Re((Zh/floor − u/gain)ᴴdh), its gradient in φ is the same for every function.
  void scale_beams(Evaluation& result) {
    const Index side = model_.antennas;
    floors_.resize(model_.bobs);
    gains_.resize(model_.bobs);
    bob_phases_.resize(model_.elements, model_.bobs);
    result.floored_bobs.resize(side, model_.bobs);
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      const Complex* channel = &channels_(0, bob);
      noise_at_bob_.setZero(side);
      floors_[bob] = 1;
      for (Index c = model_.streams; c < vectors_.cols(); ++c) {
        const Complex heard = dot(&vectors_(0, c), channel, side);
        floors_[bob] += power_of(heard);
        add_scaled(noise_at_bob_.data(), heard, &vectors_(0, c), side);
      }
      gains_[bob] = dot(channel, &directions_(0, bob), side);
      result.scales[bob] = model_.table[bob].sinr * floors_[bob] / power_of(gains_[bob]);
      vectors_.col(bob) *= std::sqrt(result.scales[bob]);
      result.floored_bobs.col(bob) = channels_.col(bob) / std::sqrt(floors_[bob]);
      by_bob_ = noise_at_bob_ / floors_[bob] - directions_.col(bob) * inverse_of(gains_[bob]);
      through_mean(bob, by_bob_, bob_phases_.data() + bob * model_.elements);
    }
  }

  void spread_at_phases(const Receiver& receiver, Spread& spread) {
    const ErrorModel& errors = model_.error_models[receiver.model];
    ComplexMatrix& applied = applied_[receiver.model];
    if (!is_applied_[receiver.model]) errors.apply(phases_, applied, scratch_);
    is_applied_[receiver.model] = true;
    spread.covariance = receiver.direct;
    for (Index p = 0; p < applied.cols(); ++p) {
      spread.covariance += receiver.weight * phases_.dot(applied.col(p)) * errors.basis[p];
    }
    spread.finish();
  }

  // μ = direct + cascade·φ*, so the gradient in φ is by_meanᴴ·cascade. `by_mean` is spent.
  void through_mean(Index receiver, ComplexVector& by_mean, Complex* by_phases) const {
    if (model_.elements == 0) return;
    by_mean = by_mean.conjugate();
    Eigen::Map<ComplexVector>(by_phases, model_.elements).noalias() =
        model_.cascade(receiver) * by_mean;
  }

  // ln(Σ‖w‖² + tr Z), as a link that hears every stream as noise.
  void respond_with_power(Evaluation& result) const {
    const double power = vectors_.squaredNorm();
    Response& response = result.responses[0];
    response.value = std::log(power);
    response.moment.setIdentity(model_.antennas, model_.antennas);
    response.by_noise = response.moment /= power;
    response.beam_curvature = response.noise_curvature = 2;
    result.by_phases.col(0).setZero();
  }

  void respond(const Link& link, Index row, Evaluation& result) {
    const Receiver& receiver = model_.receivers[link.receiver];
    const Spread& spread = spread_of(link.receiver);
    const Index rank = vectors_.cols() - model_.streams;
    const Complex* mean = &channels_(0, link.receiver);
    ComplexMatrix& columns = level_.columns;
    columns.resize(model_.antennas, 1 + rank + static_cast<Index>(link.interferers.size()));
    columns.col(0) = vectors_.col(link.stream);
    columns.middleCols(1, rank) = vectors_.rightCols(rank);
    Index next = 1 + rank;
    for (const Index stream : link.interferers) columns.col(next++) = vectors_.col(stream);
    level_.prepare(mean, spread);

    Response& response = result.responses[row];
    response.moment = spread.covariance;
    add_outer(response.moment, 1, mean, mean);
    const Slopes slopes = model_.has_budget() ? rate(link, response) : constraint(link, response);

    // Through Q = side·(wwᴴ − γN), and through tr(moment·W) and tr(moment·N).
    const Index side = model_.antennas;
    const double by_form = link.side * slopes.by_level;
    response.by_beam.resize(side);
    multiply(response.by_beam.data(), 2 * by_form, level_.by_form, columns.data());
    response.by_noise =
        slopes.by_masking * response.moment - slopes.sinr * by_form * level_.by_form;
    if (slopes.by_signal != 0) {
      multiply(image_.data(), 2 * slopes.by_signal, response.moment, columns.data());
      response.by_beam += image_;
    }
    response.beam_curvature = 2 * std::abs(slopes.by_level);
    response.noise_curvature = response.beam_curvature * std::abs(slopes.sinr);
    by_mean_ = slopes.by_level * level_.by_mean;
    for (Index c = 0; c < columns.cols(); ++c) {
      const double weight = c == 0 ? slopes.by_signal : slopes.by_masking;
      add_scaled(by_mean_.data(), 2 * weight * dot(&columns(0, c), mean, side), &columns(0, c),
                 side);
    }
    through_mean(link.receiver, by_mean_, result.by_phases.data() + row * model_.elements);
    if (receiver.varies) through_spread(receiver, slopes, row, result);
  }

  // A link's function in its level, in tr(moment·N) and in tr(moment·W), and the γ of its form.
  struct Slopes {
    double by_level, by_masking, by_signal, sinr;
  };

  // tr(matrix·W) and 1 + tr(matrix·N).
  std::pair<double, double> heard_through(const ComplexMatrix& matrix) {
    const ComplexMatrix& columns = level_.columns;
    std::pair<double, double> heard(0, 1);
    image_.resize(model_.antennas);
    for (Index c = 0; c < columns.cols(); ++c) {
      multiply(image_.data(), 1, matrix, &columns(0, c));
      (c == 0 ? heard.first : heard.second) +=
          dot(&columns(0, c), image_.data(), columns.rows()).real();
    }
    return heard;
  }

  void level_at(const Link& link, double sinr) {
    level_.compute(link.side, sinr, link.outage, model_.exact,
                   model_.receivers[link.receiver].varies);
  }

  // Eve: √(1 + excess/masking) − 1. Bob: 2·asinh(excess/(2√(masking·signal))).
  Slopes constraint(const Link& link, Response& response) {
    level_at(link, link.sinr);
    const auto [signal, masking] = heard_through(response.moment);
    const double excess = level_.value / link.sinr - link.side;
    if (link.side > 0) {
      constexpr double kStretch = 0.95;
      const double ratio = std::max(excess / masking, -1.0);
      const double root = std::sqrt(1 + kStretch * ratio);
      const double by_excess = ratio > -1 ? 0.5 * kStretch / (root * masking) : 0;
      response.value = root - 1;
      return {by_excess / link.sinr, -by_excess * ratio, 0, link.sinr};
    }
    const double scale = 2 * std::sqrt(masking * signal / link.sinr);
    const double by_excess = 2 / std::hypot(scale, excess);
    const double by_log = -0.5 * by_excess * excess;
    response.value = 2 * std::asinh(excess / scale);
    return {by_excess / link.sinr, by_log / masking, by_log / signal, link.sinr};
  }

  // ln(1 + γ), for the γ that puts the level at its limit: rules/sinr.py.
  Slopes rate(const Link& link, Response& response) {
    const auto [signal, masking] = heard_through(response.moment);
    double sinr = signal / masking;
    double slope = kInfinity;
    for (int iteration = 0; iteration < 40; ++iteration) {
      level_at(link, sinr);
      const double excess = level_.value - link.side * sinr;
      slope = heard_through(level_.by_form).second;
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
    response.value = std::copysign(std::log1p(std::abs(sinr)), sinr);
    return {link.side / (1 + std::abs(sinr)) / slope, 0, 0, sinr};
  }

  // ∂ tr(by_covariance·C)/∂φ* = weight·Σ_p tr(by_covariance·E_p)·T_pφ.
  void through_spread(const Receiver& receiver, const Slopes& slopes, Index row,
                      Evaluation& result) {
    level_.by_covariance(by_covariance_);
    by_covariance_ *= slopes.by_level;
    for (Index c = 0; c < level_.columns.cols(); ++c) {
      const Complex* column = &level_.columns(0, c);
      add_outer(by_covariance_, c == 0 ? slopes.by_signal : slopes.by_masking, column, column);
    }
    const std::vector<ComplexMatrix>& basis = model_.error_models[receiver.model].basis;
    for (size_t p = 0; p < basis.size(); ++p) {
      const Complex trace = dot(by_covariance_.data(), basis[p].data(), basis[p].size());
      result.by_phases.col(row) +=
          2 * receiver.weight * trace * applied_[receiver.model].col(static_cast<Index>(p));
    }
  }

  // From one response to its gradients in the beams, through their scaling, and in V.
  void chain(Index row, Complex* by_vectors, Evaluation& result) {
    const Index side = model_.antennas;
    Response& response = result.responses[row];
    const auto as_noise = [&](Index c) {
      multiply(by_vectors + c * side, 2, response.by_noise, &vectors_(0, c));
    };
    std::fill_n(by_vectors, model_.streams * side, 0);
    if (row == 0) {
      for (Index stream = 0; stream < model_.streams; ++stream) as_noise(stream);
    } else {
      const Link& link = model_.links[row - 1];
      std::copy_n(response.by_beam.data(), side, by_vectors + link.stream * side);
      for (const Index stream : link.interferers) as_noise(stream);
    }
    response.by_log_scale.setZero(model_.scaled ? model_.bobs : 0);
    for (Index bob = 0; bob < response.by_log_scale.size(); ++bob) {
      Eigen::Map<ComplexVector> by_beam(by_vectors + bob * side, side);
      by_beam *= std::sqrt(result.scales[bob]);
      const double by_log = response.by_log_scale[bob] =
          dot(&directions_(0, bob), by_beam.data(), side).real();
      if (by_log == 0) continue;
      add_scaled(by_beam.data(), -by_log * inverse_of(std::conj(gains_[bob])), &channels_(0, bob),
                 side);
      add_outer(response.by_noise, by_log / 2, &result.floored_bobs(0, bob),
                &result.floored_bobs(0, bob));
      result.by_phases.col(row) += by_log * bob_phases_.col(bob);
    }
    for (Index c = model_.streams; c < vectors_.cols(); ++c) as_noise(c);
  }

  // The least power subject to the links; or Σ weight·t, subject to the budget and side·rate ≤ t.
  void assemble(const Vector& point, Evaluation& result) {
    const Index rows = model_.rows();
    const double log_power = result.responses[0].value;
    if (!model_.has_budget()) {
      for (Index row = 0; row < rows; ++row) result.values[row] = result.responses[row].value;
      result.cost = (result.values.tail(rows - 1).array() <= 0).all() ? log_power : kInfinity;
      return;
    }
    const Index extras = model_.extras();
    result.gradients.topRows(extras).setZero();
    result.gradients.col(0).setZero().head(extras) = model_.term_weights;
    result.values[0] = point.head(extras).dot(model_.term_weights);
    result.values[1] = log_power;
    for (Index row = 1; row < rows; ++row) {
      const Index term = model_.links[row - 1].term;
      result.values[1 + row] = sign(row) * result.responses[row].value - point[term];
      result.gradients.col(1 + row) *= sign(row);
      result.gradients(term, 1 + row) = -1;
    }
    least_terms(result, terms_);
    result.cost = log_power <= 0 ? terms_.dot(model_.term_weights) : kInfinity;
  }
};

}  // namespace OCR_NAMESPACE
