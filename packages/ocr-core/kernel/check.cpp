#include "check.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <limits>
#include <vector>

namespace ocr_check {
namespace {

using Eigen::ArrayXd;
using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using Columns = Eigen::Map<const MatrixXcd>;

// P(Σ a|v|² + 2Re(b*·v) > t) for a form of unit variance, as (1/π)·∫₀^∞ Re[exp(K(z) − z·t)/z] dω on
// the line z = s + jω through the saddle, with K(z) = Σ z²|b|²/(1 − z·a) − ln(1 − z·a).
double tail(const ArrayXd& a, const ArrayXd& b2, double t) {
  if (t < -1e3) return 1;
  if (!std::isfinite(t)) return std::numeric_limits<double>::quiet_NaN();
  const double top = std::max(a.maxCoeff(), 1e-14);
  double low = -12;
  double high = std::log((1 - 1e-9) / top);
  for (int halving = 0; halving < 22; ++halving) {
    const double middle = (low + high) / 2;
    const double s = std::exp(middle);
    const double slope = (a / (1 - s * a) + s * b2 * (2 - s * a) / (1 - s * a).square()).sum();
    (slope - 1 / s < t ? low : high) = middle;
  }
  const double s = std::exp(low);
  const ArrayXd gaps = 1 - s * a;
  const double exponent = s * (s * (b2 / gaps).sum() - t);
  const double height = exponent - gaps.log().sum();
  if (height < -700) return 0;

  // The trapezoidal rule, under a smooth window that is widened until the sum settles.
  const double curvature = (a.square() / gaps.square() + 2 * b2 / gaps.cube()).sum() + 1 / (s * s);
  const double step = 0.2 / std::sqrt(curvature);
  std::vector<double> terms = {0.5 / s};
  double previous = 0;
  for (size_t count = 64; count <= 4096; count *= 2) {
    while (terms.size() < count) {
      const Complex z(s, step * static_cast<double>(terms.size()));
      Complex shifts = 0;
      Complex factor = std::conj(z) / std::norm(z);
      for (Eigen::Index i = 0; i < a.size(); ++i) {
        const Complex gap = 1.0 - z * a[i];
        const Complex inverse =
            std::conj(gap) / (gap.real() * gap.real() + gap.imag() * gap.imag());
        shifts += b2[i] * inverse;
        factor *= gaps[i] * inverse;
      }
      terms.push_back((factor * std::exp(z * (z * shifts - t) - exponent)).real());
    }
    double sum = 0;
    for (size_t n = 0; n < count; ++n) {
      double x = static_cast<double>(n) / static_cast<double>(count);
      x *= x;
      x *= x;
      sum += terms[n] * std::exp(-30 * x * x * x * x);
    }
    if (std::abs(sum - previous) < 1e-8 * sum) {
      return std::min(sum * step / 3.14159265358979323846 * std::exp(height), 1.0);
    }
    previous = sum;
  }
  return std::numeric_limits<double>::quiet_NaN();
}

// The largest hᴴQh over ‖h − μ‖ ≤ radius. With a the spectrum of radius²·Q, and b = radius·Qμ in
// its eigenvectors, every λ > max(a_max, 0) bounds it by μᴴQμ + λ + Σ |b|²/(λ − a). The least bound
// is exact. There Σ |b|²/(λ − a)² = 1, which bisection finds.
double largest_form(const MatrixXcd& q, const VectorXcd& mu, double radius) {
  const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(q);
  const VectorXcd image = q.lazyProduct(mu);
  const ArrayXd a = radius * radius * solver.eigenvalues();
  const ArrayXd b2 =
      radius * radius * solver.eigenvectors().adjoint().lazyProduct(image).cwiseAbs2();
  const double top = std::max(a.maxCoeff(), 0.0);
  double high = std::sqrt(b2.sum()) + 1e-100;
  double low = 1e-30 * high;
  for (int halving = 0; halving < 32; ++halving) {
    const double middle = std::sqrt(low * high);
    ((b2 / (top - a + middle).square()).sum() > 1 ? low : high) = middle;
  }
  return mu.dot(image).real() + top + high + (b2 / (top - a + high)).sum();
}

// The root of f(γ) = max hᴴQh − side·γ, with Q = side·(wwᴴ − γN). Since f is convex, secants from
// the side where the link fails approach it without passing it. The root counts once the link is
// seen to hold just beyond it.
double worst_sinr(const VectorXcd& beam, const MatrixXcd& n, const VectorXcd& mu, double radius,
                  double side, double nominal) {
  const auto excess = [&](double sinr) {
    return largest_form(side * (beam.lazyProduct(beam.adjoint()) - sinr * n), mu, radius) -
           side * sinr;
  };
  // The signal |hᴴw| is within radius·‖w‖ of the nominal one, and reaches both ends.
  const double signal = std::abs(mu.dot(beam)) + side * radius * beam.norm();
  if (signal <= 0) return 0;
  const double strongest = 1 + std::pow(mu.norm() + radius, 2) * n.trace().real();
  double sinr = side > 0 ? std::max(nominal, signal * signal / strongest) : nominal;
  double before = sinr * (1 - side / 2);
  double excess_before = excess(before);
  for (int iteration = 0; iteration < 60; ++iteration) {
    const double now = excess(sinr);
    const double step = now * (sinr - before) / (excess_before - now);
    before = sinr;
    excess_before = now;
    sinr += step;
    if (std::abs(step) > 1e-9 * sinr) continue;
    if (sinr > 0 && excess(sinr * (1 + side * 1e-8)) <= 0) return sinr;
    break;
  }
  return std::numeric_limits<double>::quiet_NaN();
}

}  // namespace

Verdict judge(const Design& design, const Link& link) {
  const std::ptrdiff_t side = design.antennas;
  const Columns beams(design.beams, side, design.streams);
  const Columns phases(design.phases, design.elements, 1);
  const VectorXcd mu =
      Columns(link.direct, side, 1) +
      Columns(link.cascade, design.elements, side).transpose().lazyProduct(phases.conjugate());
  MatrixXcd c = Columns(link.covariance, side, side).transpose();
  c.diagonal().array() += link.weight * phases.squaredNorm();

  // N = Z + Σ W_j, and Q = side·(W − γN).
  const bool received = link.stream < 0;
  MatrixXcd n = Columns(design.noise, side, side).transpose();
  for (std::ptrdiff_t j = 0; j < design.streams; ++j) {
    if (received || link.interferes[j] != 0) n += beams.col(j).lazyProduct(beams.col(j).adjoint());
  }
  const auto beam = beams.col(received ? 0 : link.stream);
  MatrixXcd w = beam.lazyProduct(beam.adjoint());
  if (received) {
    w = n;
    n.setZero();
  }
  const MatrixXcd q = link.side * (w - link.sinr * n);
  const auto heard = [&](const MatrixXcd& x) {
    return std::max(mu.dot(x.lazyProduct(mu)).real(), 0.0);
  };
  Verdict verdict{};
  verdict.interference_plus_noise = 1 + heard(n);
  verdict.nominal =
      (received ? heard(w) : std::norm(mu.dot(beam))) / verdict.interference_plus_noise;
  const double largest = w.trace().real() / std::max(link.sinr, 1e-300) + n.trace().real();
  verdict.rounding = 2 * std::numeric_limits<double>::epsilon() * mu.squaredNorm() * largest /
                     verdict.interference_plus_noise;
  if (link.bounded) {
    const double radius = std::sqrt(c(0, 0).real());
    if (radius == 0) {
      verdict.worst = verdict.nominal;
    } else if (received) {
      verdict.worst = std::max(link.side * largest_form(q, mu, radius), 0.0);
    } else {
      verdict.worst = worst_sinr(beam, n, mu, radius, link.side, verdict.nominal);
    }
    return verdict;
  }
  const Eigen::VectorXcd image = q.lazyProduct(mu);
  const double centre = mu.dot(image).real();

  // With C = LLᴴ, the spectrum a of LᴴQL, and b = LᴴQμ in its eigenvectors.
  Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(c);
  const MatrixXcd root =
      solver.eigenvectors() * solver.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal();
  const MatrixXcd half = q.lazyProduct(root);
  solver.compute(MatrixXcd(root.adjoint().lazyProduct(half)));
  const ArrayXd a = solver.eigenvalues();
  const Eigen::VectorXcd whitened = root.adjoint().lazyProduct(image);
  const ArrayXd b2 = solver.eigenvectors().adjoint().lazyProduct(whitened).cwiseAbs2();

  const double deviation = std::sqrt(a.square().sum() + 2 * b2.sum());
  const double minus_log_outage = -std::log(link.outage);
  const double gap = link.side * link.sinr - centre;
  verdict.bernstein = centre + a.sum() + std::sqrt(2 * minus_log_outage) * deviation +
                      minus_log_outage * std::max(a.maxCoeff(), 0.0);
  verdict.outage = deviation == 0
                       ? static_cast<double>(!(gap >= 0))
                       : tail(a / deviation, b2 / (deviation * deviation), gap / deviation);
  return verdict;
}

double least_noise(const Complex* noise, std::ptrdiff_t antennas) {
  const MatrixXcd z = Columns(noise, antennas, antennas);
  const double least = Eigen::SelfAdjointEigenSolver<MatrixXcd>(z).eigenvalues()[0];
  return std::min(least, 0.0) - (z - z.adjoint()).norm();
}

}  // namespace ocr_check
