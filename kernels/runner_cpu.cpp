// Replays a recorded list of launches on the CPU, as a CUDA graph does on a GPU.
// Each thread of the team calls `run` with its own list.

typedef long long Index;
#define EXPORT extern "C" __attribute__((visibility("default")))

#ifdef _WIN32
extern "C" int SwitchToThread();
#define sched_yield SwitchToThread
#else
extern "C" int sched_yield();
#endif

struct Task {
  void (*entry)(const Index* arguments, Index first, Index last);  // null for a barrier
  const Index* arguments;
  Index first, last;
};

static void wait_for_team(Index* arrivals, Index wanted) {
  __atomic_add_fetch(arrivals, 1, __ATOMIC_ACQ_REL);
  for (int spins = 0; __atomic_load_n(arrivals, __ATOMIC_ACQUIRE) < wanted; ++spins) {
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
    if (spins > 100) sched_yield(), spins = 90;  // the team may outnumber the cores
  }
}

// The tail of a pulse is full of denormal numbers, which are a hundred times slower. CuPy flushes them too.
struct FlushDenormals {
#if defined(__x86_64__)
  unsigned saved = __builtin_ia32_stmxcsr();
  FlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~FlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#endif
};

EXPORT void run(const Task* tasks, Index count, Index repeats, Index* arrivals, Index threads) {
  [[maybe_unused]] FlushDenormals flush;
  Index barriers = 0;
  for (Index repeat = 0; repeat < repeats; ++repeat)
    for (const Task* task = tasks; task < tasks + count; ++task) {
      if (task->entry) task->entry(task->arguments, task->first, task->last);
      else wait_for_team(arrivals, ++barriers * threads);
    }
}

EXPORT int vector_bytes() {
#if defined(__AVX512F__)
  return 64;
#elif defined(__AVX__)
  return 32;
#else
  return 16;
#endif
}
