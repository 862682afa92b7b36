// Further threads for one large run.
//
// A loop is cut into parts whose results do not depend on the cuts. Whoever is free takes a part,
// so the run never waits for a thread that the system has not started.
#pragma once

#include <atomic>
#include <cstddef>
#include <thread>
#include <vector>

namespace pendler {

// While it lives, it helps with the loops that its own thread hands to `in_parts`.
class Team {
 public:
  using Body = void (*)(const void* context, std::size_t first, std::size_t end);

  explicit Team(std::size_t threads);
  Team(const Team&) = delete;
  ~Team();

  static Team* current();
  void share(std::size_t count, Body body, const void* context);

 private:
  struct alignas(64) Flag {
    std::atomic<bool> taken = true;
  };

  void help(std::size_t own);
  void take_parts(std::size_t own);

  std::vector<Flag> parts_;
  std::vector<std::thread> helpers_;
  Team* const outer_;
  std::size_t count_ = 0, resting_ = 0;
  Body body_ = nullptr;
  const void* context_ = nullptr;
  alignas(64) std::atomic<unsigned> round_ = 0;
  std::atomic<bool> ended_ = false;
  alignas(64) std::atomic<std::size_t> unfinished_ = 0;
};

// Handing over a part takes about as long as this many multiply-adds would.
inline constexpr std::size_t kWorthSharing = 60'000;

// Calls body(first, end) on ranges that cover `count`. `work` is about the multiply-adds of all.
template <class Body>
void in_parts(std::size_t count, std::size_t work, const Body& body) {
  Team* team = work < kWorthSharing ? nullptr : Team::current();
  if (!team) return body(0, count);
  auto call = [](const void* context, std::size_t first, std::size_t end) {
    (*static_cast<const Body*>(context))(first, end);
  };
  team->share(count, call, &body);
}

}  // namespace pendler
