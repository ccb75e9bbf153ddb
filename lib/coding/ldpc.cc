// Belief propagation, one row of blocks at a time. SIMD lanes run along the checks of that row, so
// a codeword's result depends on nothing but its own LLRs.
//
// A check is worked out as in A-min* (Jones, Valles, Smith and Villasenor, MILCOM 2003): its least
// certain bit gets the exact message, and all the others share one that includes their own.
#include "coding/ldpc.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/ldpc.cc"
#include <hwy/foreach_target.h>

#include "support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

constexpr float kLargestLlr = 500;
constexpr float kKnown = 1e6f;

// How certain the sum of two bits is, if they are a and b certain. The exact value is
// min(a, b) - ln(1 + e^-|a - b|) + ln(1 + e^-(a + b)); here each logarithm is a ramp.
HWY_INLINE Vec combined(Vec a, Vec b) {
  const Vec near = hn::Max(all(2.5f) - hn::Abs(a - b), all(0));
  const Vec small = hn::Max(all(2.5f) - (a + b), all(0));
  return hn::Min(a, b) - (near - small) * all(0.25f);
}

// Inside, a belief is ln P(0) / P(1), so that its sign bit is the bit.
class Decoder {
 public:
  explicit Decoder(const LdpcCode& code)
      : code_(code),
        size_(code.lifting),
        width_(padded(size_)),
        stride_(2 * width_ + kLanes),
        received_(code.columns * size_),
        beliefs_(code.columns * stride_),
        turns_(code.columns),
        least_(width_),
        for_least_(width_),
        for_others_(width_),
        signs_(width_) {
    size_t blocks = 0;
    size_t longest = 0;
    for (const auto& row : code.rows) {
      blocks += row.size();
      longest = std::max(longest, row.size());
    }
    messages_.resize(blocks * width_);
    inputs_.resize(longest * width_);
  }

  // Returns whether the bits are those of a codeword.
  bool decode(const float* llrs, int iterations, uint8_t* bits) {
    start(llrs);
    bool checks_held = false;
    for (int iteration = 0; iteration < iterations && !checks_held; ++iteration) {
      float* messages = messages_.data();
      for (const auto& row : code_.rows) {
        listen(row, messages);
        answer(row, messages);
        messages += row.size() * width_;
      }
      checks_held = all_checks_hold() && all_data_are_decided();
    }
    for (size_t first = 0; first < code_.data_bits; first += size_) {
      const float* belief = shifted({int32_t(first / size_), 0});
      const size_t count = std::min(size_, code_.data_bits - first);
      for (size_t i = 0; i < count; ++i) bits[first + i] = belief[i] < 0;
    }
    return checks_held;
  }

 private:
  using Row = std::vector<LdpcCode::Block>;

  // A column's beliefs are stored twice in a row, so that any cyclic shift of them is a plain
  // stretch of memory. They lie in the order of the last row that wrote them: its shift is `turn`.
  const float* shifted(LdpcCode::Block block) const {
    const int32_t offset = block.shift - turns_[block.column];
    return &beliefs_[block.column * stride_ + (offset < 0 ? offset + size_ : offset)];
  }

  // A bit that nothing has reached yet has a belief of 0, and passes for a 0 in every check.
  bool all_data_are_decided() const {
    for (size_t first = 0; first < code_.data_bits; first += size_) {
      const float* belief = shifted({int32_t(first / size_), 0});
      const float* end = belief + std::min(size_, code_.data_bits - first);
      if (std::find(belief, end, 0.f) != end) return false;
    }
    return true;
  }

  void start(const float* llrs) {
    std::fill(received_.begin(), received_.end(), 0.f);
    std::fill(&received_[code_.data_bits], &received_[code_.fillers_end], kKnown);
    for (size_t i = 0; i < code_.places.size(); ++i) {
      float llr = llrs[i];
      if (!(std::abs(llr) <= kLargestLlr))
        llr = std::isnan(llr) ? 0 : std::copysign(kLargestLlr, llr);
      received_[code_.places[i]] -= llr;
    }
    for (size_t column = 0; column < code_.columns; ++column) {
      std::copy_n(&received_[column * size_], size_, &beliefs_[column * stride_]);
      std::copy_n(&received_[column * size_], size_, &beliefs_[column * stride_ + size_]);
    }
    std::fill(turns_.begin(), turns_.end(), 0);
    std::fill(messages_.begin(), messages_.end(), 0.f);
  }

  // Each check hears its bits, without what it told them itself.
  void listen(const Row& row, const float* messages) {
    float* least = least_.data();
    float* others = for_least_.data();
    float* signs = signs_.data();
    const size_t width = width_;
    // Each step of a check waits on its last, so the inner loop runs over the checks.
    for (size_t b = 0; b < row.size(); ++b) {
      const float* belief = shifted(row[b]);
      float* inputs = &inputs_[b * width];
      for (size_t i = 0; i < width; i += kLanes) {
        const Vec input = hn::LoadU(Tag(), belief + i) - load(messages + b * width + i);
        const Vec size = hn::Min(hn::Abs(input), all(kLargestLlr));
        store(input, inputs + i);
        store(b ? hn::Xor(load(signs + i), input) : input, signs + i);
        if (b) {
          const Vec larger = hn::Max(load(least + i), size);
          store(b > 1 ? combined(load(others + i), larger) : larger, others + i);
        }
        store(b ? hn::Min(load(least + i), size) : size, least + i);
      }
    }
    for (size_t i = 0; i < width; i += kLanes)
      store(combined(load(others + i), load(least + i)), &for_others_[i]);
  }

  void answer(const Row& row, float* messages) {
    const float* least = least_.data();
    const float* for_least = for_least_.data();
    const float* for_others = for_others_.data();
    const float* signs = signs_.data();
    const size_t width = width_;
    for (size_t b = 0; b < row.size(); ++b, messages += width) {
      const float* inputs = &inputs_[b * width];
      float* belief = &beliefs_[row[b].column * stride_];
      float* copy = belief + size_;
      // From the end, as the padding of the first copy reaches into the second.
      for (size_t i = width; i;) {
        i -= kLanes;
        const Vec input = load(inputs + i);
        const auto is_least = hn::Abs(input) == load(least + i);
        const Vec size = hn::IfThenElse(is_least, load(for_least + i), load(for_others + i));
        const Vec message = hn::CopySignToAbs(size, hn::Xor(load(signs + i), input));
        store(message, messages + i);
        store(input + message, belief + i);
        hn::StoreU(input + message, Tag(), copy + i);
      }
      turns_[row[b].column] = row[b].shift;
    }
  }

  bool all_checks_hold() const {
    for (const Row& row : code_.rows) {
      for (size_t i = 0; i < size_; i += kLanes) {
        Vec signs = all(0);
        for (const auto block : row) signs = hn::Xor(signs, hn::LoadU(Tag(), shifted(block) + i));
        const auto fails = hn::CopySign(all(1), signs) < all(0);
        if (!hn::AllFalse(Tag(), hn::And(fails, hn::FirstN(Tag(), size_ - i)))) return false;
      }
    }
    return true;
  }

  const LdpcCode& code_;
  size_t size_, width_, stride_;
  Floats received_, beliefs_;
  std::vector<int32_t> turns_;
  Floats least_, for_least_, for_others_, signs_;  // for each check of the current row
  Floats messages_;                                // from each check to each of its bits
  Floats inputs_;                                  // the other way, for the current row
};

void LdpcDecode(const LdpcCode& code, View<const float> llrs, int iterations, View<uint8_t> bits,
                bool* checks_held, const Execution& execution) {
  run_tasks(llrs.rows, execution, [&](Worker& worker) HWY_ATTR {
    Decoder decoder(code);
    while (const auto word = worker.claim()) {
      if (worker.cancelled()) return;
      checks_held[*word] = decoder.decode(llrs.row(*word), iterations, bits.row(*word));
    }
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(LdpcDecode);
void ldpc_decode(const LdpcCode& code, View<const float> llrs, int iterations, View<uint8_t> bits,
                 bool* checks_held, const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(LdpcDecode)(code, llrs, iterations, bits, checks_held, execution);
}
}  // namespace onebit
#endif
