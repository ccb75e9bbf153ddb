// Judges the answers of any method, as message passing judges its own.
#include "solvers/solvers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/judge.cc"
#include <hwy/foreach_target.h>

#include "regions/dac-inl.h"
#include "solvers/iterate-inl.h"
#include "solvers/judge-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

// A solver of one step, which takes a given answer to the users.
template <class Regions>
class Hearing : public SolverState {
 public:
  Hearing(const Frame& frame, View<const Complex> answers, Verdict* verdicts)
      : SolverState(frame),
        frame_(frame),
        answers_(answers),
        verdicts_(verdicts),
        regions_(frame),
        judge_(frame) {
    same_force = true;  // so no field is worked out
  }

  void start(size_t vector) { vector_ = vector; }

  void at_antennas() {
    field.read(answers_.row(vector_));
    Dac(frame_.phases).round(field, x);
  }

  bool at_users(Worker&) {
    regions_.read(frame_.symbols.row(vector_));
    verdicts_[vector_] = judge_.verdict(regions_, y, verdicts_[vector_].aim);
    x.write(frame_.signs.row(vector_));
    return true;
  }

 private:
  const Frame& frame_;
  View<const Complex> answers_;
  Verdict* verdicts_;
  Regions regions_;
  Judge<Regions> judge_;
  size_t vector_ = 0;
};

void JudgeAll(const Frame& frame, View<const Complex> answers, Verdict* verdicts,
              const Execution& execution) {
  const Products products(frame, execution);
  with_regions(frame, [&](auto regions) {
    iterate<Hearing<RegionsOf<decltype(regions)>>>(frame, products, execution, answers, verdicts);
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(JudgeAll);
void judge(const Frame& frame, View<const Complex> answers, Verdict* verdicts,
           const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(JudgeAll)(frame, answers, verdicts, execution);
}
}  // namespace onebit
#endif
