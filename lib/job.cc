#include "job.h"

#include <algorithm>
#include <future>
#include <system_error>
#include <vector>

namespace onebit {
namespace {
// Asking takes the GIL, so it is rare.
constexpr std::chrono::milliseconds kAskEvery{100};
}  // namespace

Worker::Worker(Shared& shared, const std::function<bool()>* interrupted)
    : shared_(shared), interrupted_(interrupted), asked_(std::chrono::steady_clock::now()) {}

std::optional<size_t> Worker::claim(size_t holding) {
  const size_t spoken_for = shared_.next.load(std::memory_order_relaxed);
  if (abandoned() || spoken_for + holding * (shared_.threads - 1) >= shared_.tasks)
    return std::nullopt;
  const size_t task = shared_.next.fetch_add(1, std::memory_order_relaxed);
  return task < shared_.tasks ? std::optional(task) : std::nullopt;
}

bool Worker::abandoned() {
  if (shared_.abandoned.load(std::memory_order_relaxed)) return true;
  if (!interrupted_ || ++calls_ % 4) return false;
  const auto now = std::chrono::steady_clock::now();
  if (now - asked_ < kAskEvery) return false;
  asked_ = now;
  if (!(*interrupted_)()) return false;
  return shared_.abandoned = true;
}

void share(size_t tasks, const Execution& execution, const std::function<void(Worker&)>& body) {
  if (!tasks) return;
  Worker::Shared shared{tasks, std::clamp<size_t>(execution.threads, 1, tasks)};
  const auto work = [&](const std::function<bool()>* interrupted) {
    try {
      Worker worker(shared, interrupted);
      body(worker);
    } catch (...) {
      shared.abandoned = true;
      throw;
    }
  };
  std::vector<std::future<void>> helpers;
  try {
    while (helpers.size() + 1 < shared.threads)
      helpers.push_back(std::async(std::launch::async, work, nullptr));
  } catch (const std::system_error&) {
    // The system gives no more threads. Those that started do all the tasks.
  }
  const auto* interrupted = execution.interrupted ? &execution.interrupted : nullptr;
  work(interrupted);
  for (auto& helper : helpers) {
    while (helper.wait_for(kAskEvery) != std::future_status::ready)
      if (interrupted && !shared.abandoned && (*interrupted)()) shared.abandoned = true;
    helper.get();
  }
}

}  // namespace onebit
