// The users' half of message passing for PSK: forces that keep every depth above a common target.
#if defined(ONEBIT_WEDGE_FORCES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_WEDGE_FORCES_INL_H
#undef ONEBIT_WEDGE_FORCES_INL_H
#else
#define ONEBIT_WEDGE_FORCES_INL_H
#endif

#include "solvers/forces-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// A Gaussian stand-in for the constraint "this edge's depth exceeds the target".
struct Site {
  Vec precision, shift;
};

// Expectation propagation for one edge, given the other's site. The two depths have the means
// `own` and `other`, unit variance and the correlation rho.
HWY_INLINE Site fit_site(Vec own, Vec other, Vec rho, Site given) {
  const Vec weight = rho / (all(1) + given.precision);
  const Vec mean = hn::MulAdd(hn::NegMulAdd(given.precision, other, given.shift), weight, own);
  const Vec variance = hn::NegMulAdd(rho * weight, given.precision, all(1));
  const Vec deviation = hn::Sqrt(variance);
  const Vec r = mean / deviation;
  const Vec mills = mills_ratio(r);
  const Vec cut = hn::Min(hn::Max(mills * (mills + r), all(0)), all(0.97f));
  const Vec scale = all(1) / hn::NegMulAdd(cut, variance, variance);
  return {cut * scale, hn::MulAdd(cut, mean, deviation * mills) * scale};
}

// Sites are kept as a Planar of precisions and shifts.
HWY_INLINE Site site(const Planar& sites, size_t k) {
  return {load(sites.re() + k), load(sites.im() + k)};
}

// One fit is a long chain of roots and quotients. In a loop of their own, several users' overlap.
inline void fit_sites(const float* own, const float* other, Vec rho, const Planar& given,
                      Planar& fitted) {
  for (size_t k = 0; k < given.half(); k += kLanes) {
    const Site fit = fit_site(load(own + k), load(other + k), rho, site(given, k));
    store(fit.precision, fitted.re() + k);
    store(fit.shift, fitted.im() + k);
  }
}

template <>
class Forces<Wedges> {
 public:
  Forces(const Frame& frame, const Wedges& wedges, const Floats& power, const AmpOptions& options)
      : frame_(frame),
        wedges_(wedges),
        power_(power),
        options_(options),
        force_(frame.users()),
        cavity_(force_),
        first_sites_(force_),
        second_sites_(force_),
        inverse_(force_.half()) {}

  void restart() {
    force_.clear(), second_sites_.clear();
    float weakness = 0;
    for (size_t k = 0; k < frame_.users(); ++k)
      if (!wedges_.idle[k]) weakness += 1 / (power_[k] + 1e-20f);
    target_depth_ =
        weakness ? kFirstTarget * wedges_.sin * std::sqrt(2 * frame_.antennas() / weakness) : 0;
  }

  float scatter() const { return 0; }

  float update(const Planar& y, const Progress& progress, Planar& force) {
    const float correlation =
        wedges_.cos ? wedges_.sin * wedges_.sin - wedges_.cos * wedges_.cos : 0;
    const float fresh = progress.fresh;
    const Vec rho = all(correlation);
    const Vec one = all(1);
    find_cavities(y, progress.variance, rho);
    for (int sweep = progress.first ? 2 : 1; sweep--;) {
      fit_sites(cavity_.re(), cavity_.im(), rho, second_sites_, first_sites_);
      fit_sites(cavity_.im(), cavity_.re(), rho, first_sites_, second_sites_);
    }
    Vec stiffness = all(0);
    Vec effort = all(0);
    Vec slope = all(0);
    for (size_t k = 0; k < y.half(); k += kLanes) {
      const Vec power = load(&power_[k]);
      const Vec inverse = load(&inverse_[k]);
      const Vec a = load(cavity_.re() + k);
      const Vec b = load(cavity_.im() + k);
      const Site first = site(first_sites_, k);
      const Site two = site(second_sites_, k);
      Vec f1 = load(force_.re() + k);
      Vec f2 = load(force_.im() + k);
      // The force on each edge is how far the sites move the mean, over the variance.
      const Vec t1 = first.precision;
      const Vec t2 = two.precision;
      const Vec coupling = t1 * t2 * all(1 - correlation * correlation);
      const Vec by_det = one / (one + t1 + t2 + coupling);
      const Vec e1 = hn::NegMulAdd(t1, a, first.shift);
      const Vec e2 = hn::NegMulAdd(t2, b, two.shift);
      const Vec g1 = ((one + t2) * e1 - rho * t1 * e2) * by_det * inverse;
      const Vec g2 = ((one + t1) * e2 - rho * t2 * e1) * by_det * inverse;
      const Vec firm = (t1 + t2 + coupling + coupling) * by_det * inverse * inverse;
      f1 = hn::MulAdd(g1 - f1, all(fresh), f1);
      f2 = hn::MulAdd(g2 - f2, all(fresh), f2);
      store(f1, force_.re() + k);
      store(f2, force_.im() + k);
      wedges_.push(f1, f2, k, force);
      stiffness = hn::MulAdd(firm, power, stiffness);
      effort = hn::MulAdd(g1 * g1 + g2 * g2 + all(2) * rho * g1 * g2, power, effort);
      // How fast the effort grows with the target.
      const Vec r1 = t1 * (one + t2 - rho * t2) * by_det;
      const Vec r2 = t2 * (one + t1 - rho * t1) * by_det;
      slope =
          hn::MulAdd((g1 + rho * g2) * r1 + (g2 + rho * g1) * r2, inverse * inverse * power, slope);
    }
    const float signs = 2.f * frame_.antennas();
    // A Newton step on the target, so that the field keeps its scheduled strength.
    const float strength = std::sqrt(sum(effort) / signs);
    const float rate = sum(slope) / signs;
    const float lack = progress.strength - strength;
    if (rate > 0) target_depth_ += kSteering * std::min(lack, 2 * strength) * strength / rate;
    return sum(stiffness) / signs;
  }

 private:
  static constexpr float kFirstTarget = 0.55f;  // of the margin that orthogonal users would have
  static constexpr float kSteering = 1.2f;

  // Each depth without what its user's own force has caused, in deviations beyond the target.
  void find_cavities(const Planar& y, float variance, Vec rho) {
    const Vec spread = all(variance + options_.variance_floor);
    // BPSK has one edge, not two.
    const Vec first_target = all(target_depth_);
    const Vec second_target = all(wedges_.cos ? target_depth_ : -kIdle);
    for (size_t k = 0; k < y.half(); k += kLanes) {
      const Vec V = hn::MulAdd(load(&power_[k]), spread, all(1e-14f));
      const Vec inverse = all(1) / hn::Sqrt(V);
      const Vec f1 = load(force_.re() + k);
      const Vec f2 = load(force_.im() + k);
      Vec a, b;
      wedges_.depths(y, k, a, b);
      const Vec own_effect = V * all(options_.user_onsager);
      a = (hn::NegMulAdd(own_effect, hn::MulAdd(rho, f2, f1), a) - first_target) * inverse;
      b = (hn::NegMulAdd(own_effect, hn::MulAdd(rho, f1, f2), b) - second_target) * inverse;
      store(clip(a, kFarthest), cavity_.re() + k);
      store(clip(b, kFarthest), cavity_.im() + k);
      store(inverse, &inverse_[k]);
    }
  }

  const Frame& frame_;
  const Wedges& wedges_;
  const Floats& power_;
  const AmpOptions& options_;
  Planar force_, cavity_;  // for each edge
  Planar first_sites_, second_sites_;
  Floats inverse_;  // for each user, one over the deviation of its depths
  float target_depth_ = 0;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
