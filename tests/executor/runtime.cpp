// Runs a CUDA kernel on the host: one fibre for each thread of a block, with real barriers.
// Kernels are compiled with -fsanitize=thread but linked to the hooks below, so every load and store
// is checked against the arrays that the launch was given.
#undef _FORTIFY_SOURCE
#include <link.h>
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

struct Dim { unsigned x, y, z; };
struct Range { const char *first, *last; };
constexpr int MOST_THREADS = 1024, STACK = 1 << 16, SHARED = 1 << 20, DONE = -1;

extern "C" {
Dim threadIdx, blockIdx;
alignas(64) char shared_values[SHARED];
}

static char stacks[MOST_THREADS][STACK], fault[200];
static jmp_buf scheduler, fibres[MOST_THREADS];
static int waiting_at[MOST_THREADS], current;
static void (*kernel)(const long long*);
static const long long* arguments;
static std::vector<Range> allowed;
static bool checking;

static void yield(int place) {
  waiting_at[current] = place;
  if (!_setjmp(fibres[current])) _longjmp(scheduler, 1);
}

static void fibre() {
  for (;;) kernel(arguments), yield(DONE);
}

static void resume(int thread) {
  current = thread;
  if (_setjmp(scheduler)) return;
  if (waiting_at[thread]) _longjmp(fibres[thread], 1);
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stacks[thread], 0, STACK};
  makecontext(&context, fibre, 0);
  setcontext(&context);
}

static inline void check(const void* address, long size, const char* what) {
  const char* at = (const char*)address;
  if (!checking || (at >= stacks[current] && at < stacks[current] + STACK)) return;
  for (Range& range : allowed)
    if (at >= range.first && at + size <= range.last && (size_t)at % std::min(size & -size, 4L) == 0) {
      if (&range > &allowed[0]) std::swap(range, (&range)[-1]);  // the busiest move to the front
      return;
    }
  snprintf(fault, sizeof fault, "out-of-bounds %s by thread (%u, %u) of block %u", what, threadIdx.x, threadIdx.y,
           blockIdx.x);
  _longjmp(scheduler, 1);
}

#define HOOKS(size)                                                                       \
  void __tsan_read##size(void* at) { check(at, size, "read"); }                           \
  void __tsan_write##size(void* at) { check(at, size, "write"); }                         \
  void __tsan_unaligned_read##size(void* at) { check(at, size, "read"); }                 \
  void __tsan_unaligned_write##size(void* at) { check(at, size, "write"); }

extern "C" {
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* at, long size) { check(at, size, "read"); }
void __tsan_write_range(void* at, long size) { check(at, size, "write"); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void executor_barrier(int line) { yield(line); }

// The kernel's own library holds its constant tables.
static int allow_tables(dl_phdr_info* library, size_t, void* entry) {
  std::vector<Range> parts;
  bool holds_entry = false;
  for (int i = 0; i < library->dlpi_phnum; ++i) {
    const char* first = (const char*)(library->dlpi_addr + library->dlpi_phdr[i].p_vaddr);
    if (library->dlpi_phdr[i].p_type != PT_LOAD) continue;
    parts.push_back({first, first + library->dlpi_phdr[i].p_memsz});
    holds_entry |= entry >= first && entry < parts.back().last;
  }
  if (holds_entry) allowed.insert(allowed.end(), parts.begin(), parts.end());
  return holds_entry;
}

// Returns a description of the first fault, or an empty string.
const char* launch(void (*entry)(const long long*), const long long* slots, long slot_count, const Range* arrays,
                   long array_count, long first_block, long last_block, long lanes, long rows, long shared_bytes) {
  static std::mt19937 random;
  kernel = entry, arguments = slots, fault[0] = 0;
  allowed.assign(arrays, arrays + array_count);
  allowed.push_back({shared_values, shared_values + shared_bytes});
  allowed.push_back({(const char*)slots, (const char*)(slots + slot_count)});
  for (Dim* index : {&threadIdx, &blockIdx}) allowed.push_back({(const char*)index, (const char*)(index + 1)});
  dl_iterate_phdr(allow_tables, (void*)entry);

  std::vector<int> order(lanes * rows);
  checking = true;
  for (long block = first_block; block < last_block && !fault[0]; ++block) {
    blockIdx = {(unsigned)block, 0, 0};
    memset(shared_values, 0xff, shared_bytes);  // NaN in either precision
    std::iota(order.begin(), order.end(), 0);
    const int turn = random() % 3;
    if (turn == 1) std::reverse(order.begin(), order.end());
    if (turn == 2) std::shuffle(order.begin(), order.end(), random);
    do {
      for (int thread : order) {
        threadIdx = {unsigned(thread % lanes), unsigned(thread / lanes), 0};
        resume(thread);
        if (!fault[0] && waiting_at[thread] != waiting_at[order[0]])
          snprintf(fault, sizeof fault, "threads reach different barriers");
        if (fault[0]) break;
      }
    } while (!fault[0] && waiting_at[0] != DONE);
  }
  checking = false;
  if (fault[0]) std::fill(waiting_at, waiting_at + MOST_THREADS, 0);  // start the fibres afresh
  return fault;
}
}
