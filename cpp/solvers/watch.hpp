// Lets a long run be stopped from outside.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>

namespace pendler {

// Called now and then on the caller's thread. It stops the run by throwing.
using Poll = std::function<void()>;

struct Cancelled {};

class Watch {
 public:
  static constexpr std::chrono::milliseconds kInterval{50};

  // Only the caller's thread has a poll; the others see its verdict in `cancelled`.
  Watch(const std::atomic<bool>& cancelled, const Poll* poll)
      : cancelled_(cancelled), poll_(poll) {}

  // Call once a step, with the size of the state.
  void tick(std::size_t work) {
    work_ += work + 100;
    if (work_ < 100'000) return;
    work_ = 0;
    if (cancelled_) throw Cancelled{};
    if (!poll_ || Clock::now() - polled_ < kInterval) return;
    (*poll_)();
    polled_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;
  const std::atomic<bool>& cancelled_;
  const Poll* poll_;
  std::size_t work_ = 0;
  Clock::time_point polled_ = Clock::now();
};

}  // namespace pendler
