// The quantile of X = Σ a|v|² + 2Re(b*·v), v ~ CN(0, I), by the contour of rules/contour.py.
//
// With K(s) = Σ −ln(1 − s·a) + s²|b|²/(1 − s·a),  P(X > t) = (1/2πj)·∫ exp(K(s) − s·t)/s ds.
#pragma once

#include <array>

#include "algebra.hpp"

namespace OCR_NAMESPACE {

class Contour {
 public:
  // X must have a variance of 1.
  Vector a, b2;

  // After `quantile`: the nodes s, their weights, and 1/(1 − s·a) for each node in turn.
  std::vector<Complex> nodes, weights, resolvents;

  double quantile(double probability) {
    const double target = std::log(probability);
    const double top = std::max(a.maxCoeff(), 0.0);
    // The saddle-point estimate of the tail falls with s, at a slope of about s·curvature.
    double saddle = root(std::sqrt(-2 * target), top, [&](double s, const Point& at) {
      const double estimate =
          at.cumulant - s * at.threshold - std::log(s * std::sqrt(2 * kPi * at.curvature));
      return (target - estimate) / (s * at.curvature);
    });
    double threshold = point(saddle).threshold;
    for (int attempt = 0; attempt < 25; ++attempt) {
      trace(saddle, threshold);
      if (settle(saddle, target, threshold)) break;
      saddle = root(saddle, top, [&](double, const Point& at) {
        return (at.threshold - threshold) / at.curvature;
      });
    }
    return threshold;
  }

 private:
  // K(s), the threshold K′(s) − 1/s whose saddle point is s, and that threshold's slope.
  struct Point {
    double cumulant, threshold, curvature;
  };

  static constexpr std::array<double, 7> kNodes = {
      -0.9491079123427585, -0.7415311855993945, -0.4058451513773972, 0.0,
      0.4058451513773972,  0.7415311855993945,  0.9491079123427585};
  static constexpr std::array<double, 7> kWeights = {
      0.1294849661688697, 0.2797053914892766, 0.3818300505051189, 0.4179591836734694,
      0.3818300505051189, 0.2797053914892766, 0.1294849661688697};
  // The sine and cosine of 35°. A path that leans further would meet the growth of exp(s²|b|²).
  static constexpr double kLeanSine = 0.573576436351046, kLeanCosine = 0.8191520442889918;

  double scale_ = 0;  // The weights leave out the factor exp(scale_).

  Point point(double s) const {
    Point at{0, -1 / s, 1 / (s * s)};
    for (Index i = 0; i < a.size(); ++i) {
      const double resolvent = 1 / (1 - s * a[i]);
      at.cumulant += s * s * b2[i] * resolvent + std::log(resolvent);
      at.threshold += resolvent * (a[i] + s * b2[i] * (1 + resolvent));
      at.curvature += square(resolvent) * (square(a[i]) + 2 * b2[i] * resolvent);
    }
    return at;
  }

  // The root in (0, 1/top) of a rising function, given its Newton step; closely enough for a
  // saddle.
  template <typename NewtonStep>
  double root(double s, double top, NewtonStep step_at) const {
    double low = 0;
    double high = 1 / std::max(top, 1e-15);
    s = std::min(s, 0.7 * high);
    for (int iteration = 0; iteration < 200; ++iteration) {
      const double step = step_at(s, point(s));
      if (!(std::abs(step) > 2e-3 * std::min(s, high * (1 + 1e-9) - s))) break;
      (step > 0 ? high : low) = s;
      const double next = s - step;
      s = next > low && next < high ? next : std::min((low + high) / 2, 4 * s);
    }
    return s;
  }

  // Gauss–Legendre nodes on the upper half of the path, which follows the steepest descent.
  void trace(double saddle, double threshold) {
    nodes.clear();
    weights.clear();
    resolvents.clear();
    double base = -saddle * threshold;
    for (Index i = 0; i < a.size(); ++i) base += square(saddle) * b2[i] / (1 - saddle * a[i]);
    scale_ = point(saddle).cumulant - saddle * threshold;
    Complex corner = saddle;
    for (int piece = 0; piece < 60; ++piece) {
      const Complex half = descent(corner, threshold, piece == 0) / 2.0;
      const Complex width = Complex(half.imag(), -half.real()) / kPi;
      double height = 0;
      for (size_t n = 0; n < kNodes.size(); ++n) {
        const Complex s = corner + half * (1 + kNodes[n]);
        Complex shifts = 0;
        Complex product = 1;
        for (Index i = 0; i < a.size(); ++i) {
          resolvents.push_back(inverse_of(1.0 - s * a[i]));
          shifts += b2[i] * resolvents.back();
          product *= resolvents.back() * (1 - saddle * a[i]);
        }
        const Complex exponent = s * (s * shifts - threshold) - base;
        const Complex value = product * std::exp(exponent.real()) *
                              Complex(std::cos(exponent.imag()), std::sin(exponent.imag()));
        nodes.push_back(s);
        weights.push_back(kWeights[n] * width * value);
        height = power_of(value);
      }
      corner += 2.0 * half;
      if (!(height > 1e-16)) break;
    }
  }

  // One straight piece from `s`, as long as the integrand stays smooth along it.
  Complex descent(Complex s, double threshold, bool first) const {
    Complex slope = -inverse_of(s) - threshold;
    double curvature = 1 / power_of(s);
    for (Index i = 0; i < a.size(); ++i) {
      const Complex resolvent = inverse_of(1.0 - s * a[i]);
      slope += resolvent * (a[i] + s * b2[i] * (1.0 + resolvent));
      curvature += power_of(resolvent) * std::sqrt(power_of(square(a[i]) + 2 * b2[i] * resolvent));
    }
    const double length = (first ? 1.0 : 2.5) / std::sqrt(curvature + power_of(slope) / 9);
    if (first) return {0, length};
    const Complex steepest = -std::conj(slope) / std::sqrt(power_of(slope));
    if (steepest.imag() >= kLeanCosine) return length * steepest;
    return length * Complex(std::copysign(kLeanSine, steepest.real()), kLeanCosine);
  }

  // Newton's method on ln tail. The nodes serve for a nearby threshold too, while the weights at
  // the far end stay small. Returns whether the quantile was reached without a new path.
  bool settle(double saddle, double target, double& threshold) {
    double reach = saddle / 4;
    for (const Complex s : nodes) reach = std::max(reach, std::abs(s.real() - saddle));
    double moved = 0;
    for (int iteration = 0; iteration < 8; ++iteration) {
      double tail = 0;
      double density = 0;
      double bend = 0;
      for (size_t n = 0; n < nodes.size(); ++n) {
        tail += (weights[n] * inverse_of(nodes[n])).real();
        density += weights[n].real();
        bend += (weights[n] * nodes[n]).real();
      }
      const double miss = scale_ + std::log(std::max(tail, 1e-300)) - target;
      const double hazard = std::max(density / tail, 1e-12);
      // Halley's correction, so that one change of the weights is usually enough.
      const double correction = miss * (bend / tail - square(hazard)) / (2 * square(hazard));
      const double step = miss / hazard / (1 - std::clamp(correction, -0.5, 0.5));
      threshold += std::clamp(step, -2 / saddle, 2 / saddle);
      if (!(std::abs(miss) > 1e-5)) return true;
      moved += step;
      if (std::abs(moved) > 2 / reach || std::abs(step) > 2 / saddle) return false;
      for (size_t n = 0; n < nodes.size(); ++n) weights[n] *= small_exp(-step * nodes[n]);
    }
    return false;
  }

  // exp(z), by its series where z is small, as it nearly always is here.
  static Complex small_exp(Complex z) {
    if (power_of(z) > 0.09) return std::exp(z);
    Complex sum = 1.0 / 5040;
    for (const double term : {1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 0.5, 1.0, 1.0})
      sum = sum * z + term;
    return sum;
  }
};

}  // namespace OCR_NAMESPACE
