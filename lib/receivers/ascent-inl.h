// Climbs to the nearest peak of the posterior by Fisher scoring. A step is kept only if the
// posterior rises, so the result is never less probable than the start.
//
// A step solves (information) step = gradient. With the information that known symbols would give,
// that is about a step of expectation maximisation: safe, but slow where noise blurs the points.
// With the information that the data really give, it is fast, but only sound near the peak. The
// *damping* blends the two, from 1 for the first to 0 for the second, as in Levenberg's method.
#if defined(ONEBIT_ASCENT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_ASCENT_INL_H
#undef ONEBIT_ASCENT_INL_H
#else
#define ONEBIT_ASCENT_INL_H
#endif

#include "receivers/posterior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

constexpr double kMostShape = 2.5;

// Solves for the first `count` unknowns by Gaussian elimination, and leaves the others 0.
inline Values solved(Matrix matrix, Values right, size_t count) {
  for (size_t pivot = 0; pivot < count; ++pivot) {
    for (size_t row = pivot + 1; row < count; ++row) {
      if (matrix[row][pivot] == 0) continue;
      const double factor = matrix[row][pivot] / matrix[pivot][pivot];
      right[row] -= factor * right[pivot];
      for (size_t col = pivot + 1; col <= row; ++col)
        matrix[row][col] -= factor * matrix[col][pivot];
    }
  }
  Values solution{};
  for (size_t row = count; row-- > 0;) {
    for (size_t later = row + 1; later < count; ++later)
      right[row] -= matrix[later][row] * solution[later];
    solution[row] = right[row] / matrix[row][row];
  }
  return solution;
}

inline Matrix damped_information(const Evaluation& from, double damping) {
  Matrix information = from.certain;
  for (size_t a = 0; a < kUnknowns; ++a) {
    for (size_t b = 0; b <= a; ++b) {
      information[a][b] += damping * from.if_known[a][b];
      information[a][b] += std::max(1 - damping, 0.0) * from.as_unknown[a][b];
      information[a][b] += std::max(damping - 1, 0.0) * from.certain[a][b];
    }
  }
  return information;
}

// The variance of one unknown's estimate at a peak, by the Cramer-Rao bound.
inline double error_variance(const Evaluation& peak, Unknown unknown) {
  Values unit{};
  unit[unknown] = 1;
  return solved(damped_information(peak, 0), unit, kShape)[unknown];
}

inline Values scoring_step(const Evaluation& from, double damping, size_t unknowns) {
  const Matrix information = damped_information(from, damping);
  if (unknowns < kUnknowns) return solved(information, from.gradient, unknowns);
  const Values step = solved(information, from.gradient, kUnknowns);
  const double shape = from.at[kShape] + step[kShape];
  if (shape >= 0 && shape <= kMostShape) return step;
  // The shape stops at its bound, and the other unknowns make the best of that.
  const double to_bound = std::clamp(shape, 0.0, kMostShape) - from.at[kShape];
  Values gradient = from.gradient;
  for (size_t a = 0; a < kShape; ++a) gradient[a] -= information[kShape][a] * to_bound;
  Values bounded = solved(information, gradient, kShape);
  bounded[kShape] = to_bound;
  return bounded;
}

// The same values, but for one step of expectation maximisation on those of the idle symbols.
inline Values with_idle_refitted(const Evaluation& from, size_t window) {
  constexpr double kLeastShare = 0.01, kMostShare = 0.999;
  Values at = from.at;
  if (from.idle_count <= 0) return at;
  at[kIdleShare] = std::clamp(from.idle_count / double(window), kLeastShare, kMostShare);
  at[kIdleVariance] = std::max(from.idle_energy / from.idle_count / 2, std::exp(2 * at[kLogNoise]));
  return at;
}

// On the pilots and the first `window` data symbols. The pilots alone are too few for the shape.
// Only the first `unknowns` move.
inline Evaluation ascend(Posterior& posterior, const Values& start, size_t window, int most_steps,
                         size_t unknowns = kUnknowns) {
  constexpr double kLeastRise = 0.01;  // in nats: such a step is a seventh of the error's deviation
  constexpr double kLeastDamping = 1e-4;
  constexpr double kDampingFactor = 5;
  constexpr double kMostLogStep = 1;
  if (!window) unknowns = std::min<size_t>(unknowns, kShape);
  Evaluation best = posterior.evaluate(start, window);
  if (best.idle_count > 0) best = posterior.evaluate(with_idle_refitted(best, window), window);
  double damping = 1;
  bool has_failed = false;
  for (int steps = 0; steps < most_steps;) {
    const Values step = scoring_step(best, damping, unknowns);
    double expected_rise = 0;
    for (size_t a = 0; a < kUnknowns; ++a) expected_rise += best.gradient[a] * step[a] / 2;
    if (!(expected_rise > kLeastRise)) {
      if (has_failed || damping < kLeastDamping || !window) break;
      damping /=
          kDampingFactor * kDampingFactor;  // the damping may be all that holds the step back
      continue;
    }
    const double log_step = std::max(std::abs(step[kLogGain]), std::abs(step[kLogNoise]));
    const double length = kMostLogStep / std::max(log_step, kMostLogStep);
    Values next = with_idle_refitted(best, window);
    for (size_t a = 0; a < kUnknowns; ++a) next[a] += length * step[a];
    const Evaluation tried = posterior.evaluate(next, window);
    ++steps;
    has_failed = !(tried.value > best.value);
    if (has_failed) {
      damping = std::max(damping * kDampingFactor, std::sqrt(damping));
    } else {
      best = tried;
      damping = window ? damping / kDampingFactor : 1;
    }
  }
  return best;
}

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
