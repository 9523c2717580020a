// What Python calls. surface.py and tets.py say what each function does, and keep alive the arrays that are held here.
#include <memory>

#include "cutting.hpp"
#include "improving.hpp"

#define EXPORTED extern "C" __attribute__((visibility("default")))

struct Job {
  Tets mesh;
  std::unique_ptr<Improver> improver;
};

EXPORTED Surface* new_surface(const Triangle* triangles, int count) { return new Surface(triangles, count); }
EXPORTED void free_surface(Surface* surface) { delete surface; }

EXPORTED void find_nearest(Surface* surface, const Vec* points, int count, double reach, const int* tags,
                           const int* lowest, const int* highest, int* triangles, Vec* places) {
  for (int row = 0; row < count; row++) {
    auto is_wanted = [&](int each, Vec) {
      return (!lowest || tags[each] >= lowest[row]) && (!highest || tags[each] <= highest[row]);
    };
    Nearest near = surface->nearest(points[row], reach, is_wanted);
    triangles[row] = near.triangle;
    places[row] = near.place;
  }
}

EXPORTED void find_first_hits(Surface* surface, const Vec* starts, const Vec* ends, int count, double slack,
                              int* triangles, double* shares) {
  for (int row = 0; row < count; row++) {
    Hit hit = surface->first_hit(starts[row], ends[row], slack);
    triangles[row] = hit.triangle;
    shares[row] = hit.share;
  }
}

EXPORTED void find_across_gaps(Surface* surface, const Vec* points, const Vec* along, const Vec* outward, int count,
                               double width, double tolerance, int* triangles, Vec* places) {
  for (int row = 0; row < count; row++) {
    Nearest near = across_gap(*surface, points[row], along[row], outward[row], width, tolerance);
    triangles[row] = near.triangle;
    places[row] = near.place;
  }
}

EXPORTED Job* new_job(const Vec* points, int point_count, const Corners* tets, const int* is_on_rim, int tet_count) {
  Job* job = new Job;
  for (int point = 0; point < point_count; point++) job->mesh.add_point(points[point]);
  for (int tet = 0; tet < tet_count; tet++) {
    job->mesh.add({tets[tet], SOLID, is_on_rim[tet] != 0});
    if (is_on_rim[tet])
      for (int corner = 0; corner < 3; corner++) job->mesh.is_pinned[tets[tet][corner]] = true;
  }
  return job;
}
EXPORTED void free_job(Job* job) { delete job; }

EXPORTED void cut_to(Job* job, Surface* surface, double tolerance, const Vec* points, const int* starts,
                     int point_count, const std::array<int, 2>* given_segments, int segment_count, const int* patches,
                     int most_growth, int* is_done) {
  constexpr int HALVINGS = 2;
  Cutter cutter(job->mesh, *surface, tolerance);
  std::vector<int> numbers(point_count);
  for (int point = 0; point < point_count; point++) numbers[point] = cutter.insert(points[point], starts[point]);
  std::vector<std::array<int, 2>> segments;
  for (int segment = 0; segment < segment_count; segment++) {
    int a = numbers[given_segments[segment][0]], b = numbers[given_segments[segment][1]];
    if (a != NONE && b != NONE && a != b) segments.push_back({a, b});
  }
  for (int round = 0; round < HALVINGS; round++) cutter.halve_missing(segments);
  for (auto [a, b] : segments) cutter.follow(a, b);
  *is_done = cutter.cut_through(patches, most_growth);
}

EXPORTED void find_holders(Job* job, const Vec* places, const int* starts, int count, int* holders) {
  for (int row = 0; row < count; row++) holders[row] = job->mesh.locate(places[row], job->mesh.stars[starts[row]][0]);
}

// Numbers the tets from 0 without gaps, and gives the counts of points, tets and walls.
EXPORTED void tidy(Job* job, int* counts) {
  Tets& mesh = job->mesh;
  std::vector<Tet> old_tets = std::exchange(mesh.tets, {});
  mesh.unused.clear();
  for (auto& star : mesh.stars) star.clear();
  for (const Tet& tet : old_tets)
    if (tet.is_alive) mesh.add(tet);
  counts[0] = mesh.points.size();
  counts[1] = mesh.tets.size();
  counts[2] = job->improver ? job->improver->walls.walls.size() : 0;
}

EXPORTED void copy_out(Job* job, Vec* points, Corners* tets, int* regions, int* is_on_rim, int* neighbours, Face* walls,
                       int* tags) {
  const Tets& mesh = job->mesh;
  std::copy(mesh.points.begin(), mesh.points.end(), points);
  for (int number = 0; number < int(mesh.tets.size()); number++) {
    const Tet& tet = mesh.tets[number];
    tets[number] = tet.at;
    regions[number] = tet.region;
    is_on_rim[number] = tet.is_on_rim;
    for (int side = 0; side < 4; side++) *neighbours++ = mesh.across(tet.face(side), number);
  }
  if (!job->improver) return;
  for (const Wall& wall : job->improver->walls.walls) {
    *walls++ = wall.at;
    *tags++ = wall.tag;
  }
}

EXPORTED void find_walls(Job* job, Surface* surface, double tolerance, const Face* faces, const int* first,
                         const int* second, int count, int* triangles) {
  Cutter cutter(job->mesh, *surface, tolerance);
  for (int row = 0; row < count; row++) triangles[row] = cutter.wall_between(first[row], second[row], faces[row]);
}

EXPORTED void start_improving(Job* job, Surface* surface, const int* tags, const double* allowances, const int* fates,
                              const double* sizes, double tolerance, const int* regions, const int* is_round,
                              const Face* faces, const int* triangles, int wall_count) {
  Tets& mesh = job->mesh;
  for (Tet& tet : mesh.tets) tet.region = *regions++;
  job->improver = std::make_unique<Improver>(mesh, Drawn{surface, tags, allowances, fates}, sizes, tolerance);
  job->improver->costs.is_round.assign(is_round, is_round + mesh.points.size());
  job->improver->recount();
  job->improver->walls.start_from(faces, triangles, wall_count);
}

EXPORTED void refine_at(Job* job, Surface* mouths, const double* widths) {
  job->improver->costs.mouths = mouths;
  job->improver->costs.mouth_widths = widths;
  job->improver->wake_all();
  job->improver->recount();
}

EXPORTED void allow(Job* job, double share, double price, double widest_gap) {
  job->improver->widest_gap = widest_gap;
  job->improver->walls.share = share;
  job->improver->price = price;
  job->improver->wake_walls();
}

EXPORTED void sweep(Job* job, double* cost) { *cost = job->improver->sweep(); }

EXPORTED void fit_walls(Job* job, double most_rise) {
  Improver& improver = *job->improver;
  for (int point = 0; point < int(job->mesh.points.size()); point++) {
    if (improver.costs.is_round[point]) continue;  // curving sees to it
    Vec step = improver.walls.fitting_step(point);
    if (length(step) > improver.walls.tolerance) improver.push(point, step, most_rise);
  }
}

EXPORTED void start_curving(Job* job) { job->improver->start_curving(); }

EXPORTED void push_points(Job* job, const int* points, const Vec* steps, int count, double most_rise) {
  for (int row = 0; row < count; row++) job->improver->push(points[row], steps[row], most_rise);
}

EXPORTED void split_edges(Job* job, const std::array<int, 2>* edges, int count) {
  for (int row = 0; row < count; row++) job->improver->split_edge(edges[row][0], edges[row][1], true);
}
