// The users' half of message passing for QAM. Along each axis an inner level is a target, and an
// outermost one only a floor.
#if defined(ONEBIT_CELL_FORCES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_CELL_FORCES_INL_H
#undef ONEBIT_CELL_FORCES_INL_H
#else
#define ONEBIT_CELL_FORCES_INL_H
#endif

#include "solvers/forces-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

template <>
class Forces<Cells> {
 public:
  Forces(const Frame& frame, const Cells& cells, const Floats& power, const AmpOptions& options)
      : frame_(frame), cells_(cells), power_(power), options_(options), force_(frame.users()) {}

  void restart() {
    force_.clear();
    float weakness = 0;
    float active = 0;
    for (size_t k = 0; k < frame_.users(); ++k) {
      if (!cells_.idle[k]) {
        weakness += 1 / (power_[k] + 1e-20f);
        ++active;
      }
    }
    // All users have the same cells, so a strong one may miss its target no more than a weak one.
    tolerance_ = (active ? options_.variance_floor * active / weakness : 0) + 1e-14f;
  }

  // The antennas must send all their power. What a vector of inner points does not need has to go
  // where no user is, and random beliefs start it on that way.
  float scatter() const {
    const float spare = 1 - cells_.power_needed(power_, frame_.antennas()) / options_.full_power;
    return options_.scatter * std::sqrt(std::max(spare, 0.f));
  }

  float update(const Planar& y, const Progress& progress, Planar& force) {
    const size_t half = y.half();
    const Vec spread = all(progress.variance);
    const Vec no_edge = all(kIdle);
    Vec stiffness = all(0);
    for (size_t k = 0; k < half; k += kLanes) {
      const Vec power = load(&power_[k]);
      const Vec reaction = power * spread;
      const Vec floor =
          hn::MulAdd(power, all(kPowerShare * options_.variance_floor), all(tolerance_));
      const Vec own_effect = reaction * all(options_.user_onsager);
      const auto active = load(&cells_.idle[k]) == all(0);
      for (const size_t j : {k, half + k}) {
        const Vec f = load(&force_[j]);
        const Vec s = load(&cells_.symbols[j]);
        const Vec excess = hn::NegMulAdd(own_effect, f, load(&y[j])) - s * all(cells_.gain);
        const float* lower = &cells_.offsets[2 * j - k];
        const auto outermost = hn::Or(load(lower) == no_edge, load(lower + half) == no_edge);
        const Vec miss = clip((load(&y[j]) - s * all(cells_.gain)) * all(1 / cells_.reach), 1);
        const Vec weight = hn::MulAdd(miss * miss, all(options_.edge_weight), all(1));
        const Vec precision = weight / hn::MulAdd(reaction, weight, floor);
        const Vec inverse = hn::Sqrt(precision);
        const Vec outwards = hn::CopySign(inverse, s);
        const Vec r = excess * outwards;
        const Vec near = clip(r, kFarthest);
        const Vec mills = mills_ratio(near);
        const Vec cut = hn::Min(hn::Max(mills * (mills + near), all(0)), all(1));
        const Vec wanted = hn::IfThenElse(outermost, mills, hn::Neg(near)) * outwards;
        const Vec moved = hn::MulAdd(wanted - f, all(progress.fresh), f);
        const Vec if_active = hn::IfThenElseZero(active, moved);
        store(if_active, &force_[j]);
        store(if_active, &force[j]);
        const Vec firm = hn::IfThenElse(outermost, cut, all(1)) * precision;
        stiffness = hn::MulAdd(hn::IfThenElseZero(active, firm), power, stiffness);
      }
    }
    return sum(stiffness) / (2.f * frame_.antennas());
  }

 private:
  static constexpr float kPowerShare = 0.15f;  // of the floor, that grows with a user's own power

  const Frame& frame_;
  const Cells& cells_;
  const Floats& power_;
  const AmpOptions& options_;
  Planar force_;
  float tolerance_ = 0;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
