// What the users' halves of message passing share.
#if defined(ONEBIT_FORCES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_FORCES_INL_H
#undef ONEBIT_FORCES_INL_H
#else
#define ONEBIT_FORCES_INL_H
#endif

#include "regions/cell-inl.h"
#include "solvers/solvers.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// Where the message passing stands.
struct Progress {
  float variance;  // of a sign, given the beliefs
  float fresh;     // the share of a new force that is taken
  float strength;  // that the field should have
  bool first;
};

constexpr float kFarthest = 25;  // deviations between a cavity and its edge

// phi(r) / Phi(r), to 0.3%, from Borjesson and Sundberg's form of the Gaussian tail.
HWY_INLINE Vec mills_ratio(Vec r) {
  const Vec root = hn::Sqrt(hn::MulAdd(r, r, all(5.51f)));
  const Vec tail = hn::MulAdd(hn::Abs(r), all(0.661f), root * all(0.339f));
  const Vec density = exp(r * r * all(-0.5f)) * all(0.39894228f);
  return hn::IfThenElse(r < all(0), tail, density * tail / (tail - density));
}

// Forces<Regions>(frame, regions, power, options), where `power` has each user's squared row norm,
// has:
//   void restart()
//   float scatter()                   how far from 0 the beliefs should start
//   float update(y, progress, force)   sets the force, and returns the mean stiffness for a sign
template <class Regions>
class Forces;

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
