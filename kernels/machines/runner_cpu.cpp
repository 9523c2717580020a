// Replays a recorded list of launches on the CPU, as a CUDA graph does on a GPU.
// The list has a row for each launch and a column for each thread, and every thread of the team calls `run`.

typedef long long Index;
#define EXPORT extern "C" __attribute__((visibility("default")))

#ifdef _WIN32
extern "C" int SwitchToThread();
#define sched_yield SwitchToThread
#else
extern "C" int sched_yield();
#endif

struct alignas(64) Task {
  void (*entry)(const Index* arguments, Index first, Index last, Index horizon);  // null for a barrier
  const Index* arguments;
  Index first, last;
  Index chunk;  // blocks claimed at a time, or 0 if no other thread may help
  Index claimed, stolen;
};

static Index claim(Task& task) {
  const Index left = task.last - task.first - __atomic_fetch_add(&task.claimed, task.chunk, __ATOMIC_ACQUIRE);
  return left < task.chunk ? left : task.chunk;
}

static void run_own(Task& task) {
  if (!task.chunk) return task.entry(task.arguments, task.first, task.last, task.last);
  for (Index at = task.first, count; (count = claim(task)) > 0; at += count)
    task.entry(task.arguments, at, at + count, task.last);
}

// Cores differ in speed. Help comes from the far end, so that the owner's prefetches stay good.
static void help_with(Task& task) {
  for (Index count; task.chunk && (count = claim(task)) > 0;) {
    const Index last = task.last - __atomic_fetch_add(&task.stolen, count, __ATOMIC_RELAXED);
    task.entry(task.arguments, last - count, last, last);
  }
}

static void wait_for_team(Index* arrivals, Index wanted) {
  __atomic_add_fetch(arrivals, 1, __ATOMIC_ACQ_REL);
  for (int spins = 0; __atomic_load_n(arrivals, __ATOMIC_ACQUIRE) < wanted; ++spins) {
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
    if (spins > 400) sched_yield(), spins = 390;  // the team may outnumber the cores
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

EXPORT void run(Task* tasks, Index rows, Index repeats, Index* arrivals, Index thread, Index threads) {
  [[maybe_unused]] FlushDenormals flush;
  Task* const own = tasks + thread;
  Index barriers = 0;
  for (Index repeat = 0; repeat < repeats; ++repeat)
    for (Index row = 0, stage = 0; row < rows * threads; row += threads) {
      if (own[row].entry) {
        run_own(own[row]);
        continue;
      }
      for (Index done = stage; done < row; done += threads)
        for (Index offset = 1; own[done].chunk && offset < threads && offset < 8; ++offset)
          help_with(tasks[done + (thread + offset) % threads]);
      wait_for_team(arrivals, ++barriers * threads);
      for (; stage <= row; stage += threads)
        if (own[stage].chunk) {
          __atomic_store_n(&own[stage].stolen, 0, __ATOMIC_RELAXED);
          __atomic_store_n(&own[stage].claimed, 0, __ATOMIC_RELEASE);
        }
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
