// The mesh's faces that are walls, and how far they have come from the model as it was drawn.
//
// Both ways are measured: samples of the model must stay near a wall, so that nothing is lost, and walls must stay
// near the model, so that nothing is added.
#pragma once
#include <map>

#include "surface.hpp"
#include "tets.hpp"

// What may become of a drawn triangle. simplify/allowances.py decides.
enum Fate { STAYS, WILL_BE_CURVED, MAY_LOSE_ITS_TAG, MAY_GO };
constexpr double SHARE_THAT_CURVING_LEAVES = 0.02;  // of the volume that flat walls displace

struct Drawn {
  const Surface* surface;
  const int* tags;
  const double* allowances;  // how far each may move
  const int* fates;
};

struct Sample {
  Vec place;
  int triangle;
  double area;
  double distance = 0;  // from the wall that holds it
};

struct Wall {
  Face at;
  int tag;
  std::vector<int> samples;
  double stray = 0;  // how far it is from the model, at most
};

class Walls {
 public:
  std::vector<Wall> walls;  // a dead one has the tag NONE
  std::vector<Sample> samples;
  double tolerance;  // nearer than this counts as on the surface
  double share = 0;  // of each allowance that may be used so far

  Walls(Tets& mesh, Drawn drawn, double tolerance) : tolerance(tolerance), mesh(mesh), drawn(drawn) {}

  const std::vector<int>& at_point(int point) {
    stars.resize(mesh.points.size());
    return stars[point];
  }

  // Takes faces that cover the model, and the drawn triangle that each lies on.
  void start_from(const Face* faces, const int* triangles, int count) {
    std::map<std::pair<int, int>, int> sampled;  // by point and tag
    for (int number = 0; number < count; number++) {
      int triangle = triangles[number];
      Wall wall = {faces[number], drawn.tags[triangle]};
      Triangle corners = mesh.triangle(wall.at);
      double area = length(area_vector(corners));
      if (drawn.fates[triangle] == WILL_BE_CURVED) area *= SHARE_THAT_CURVING_LEAVES;
      if (drawn.fates[triangle] != MAY_GO) {
        // With these shares of the area, the samples integrate quadratics exactly.
        add_sample(wall, centre(corners), triangle, 0.75 * area);
        for (int point : wall.at) {
          auto [entry, is_new] = sampled.emplace(std::pair(point, wall.tag), samples.size());
          if (is_new) add_sample(wall, mesh.points[point], triangle, 0);
          samples[entry->second].area += area / 12;
        }
      }
      for (Vec place : probes(corners)) wall.stray = std::max(wall.stray, drawn.surface->nearest(place).distance);
      add(std::move(wall));
    }
  }

  // The volume that putting these new walls for these old ones displaces, beyond what is displaced already.
  // It is infinite if that breaks an allowance or passes `most`. `commit` then makes the change.
  double weigh(const std::vector<int>& old_walls, std::vector<Wall>& new_walls, double most) {
    moves.clear();
    bystanders.clear();
    corners.clear();
    for (const Wall& wall : new_walls) corners.push_back(mesh.triangle(wall.at));
    double displaced = 0, old_stray = 0;
    for (int number : old_walls) {
      old_stray = std::max(old_stray, walls[number].stray);
      for (int sample : walls[number].samples)
        displaced -= samples[sample].area * beyond_tolerance(samples[sample].distance);
    }
    for (int number : old_walls)
      for (int sample : walls[number].samples) {
        const Sample& own = samples[sample];
        Move move = rehoused(sample, old_walls, new_walls);
        if (move.distance > std::max(allowance(own.triangle), own.distance + 1e-3 * tolerance)) return INFINITE;
        displaced += own.area * beyond_tolerance(move.distance);
        if (displaced > most) return INFINITE;
        moves.push_back(move);
      }
    for (size_t number = 0; number < new_walls.size(); number++) {
      new_walls[number].stray = 0;
      for (Vec place : probes(corners[number])) {
        Nearest near = drawn.surface->nearest(place);
        if (near.distance > std::max(allowance(near.triangle), old_stray)) return INFINITE;
        new_walls[number].stray = std::max(new_walls[number].stray, near.distance);
      }
    }
    return displaced;
  }

  void commit(const std::vector<int>& old_walls, std::vector<Wall>& new_walls) {
    for (const Move& move : moves) {
      (move.is_new ? new_walls : walls)[move.wall].samples.push_back(move.sample);
      samples[move.sample].distance = move.distance;
    }
    for (int number : old_walls) {
      for (int point : walls[number].at) take_out(stars[point], number);
      walls[number] = {{}, NONE};
      unused.push_back(number);
    }
    for (Wall& wall : new_walls) add(std::move(wall));
  }

  // The step for a point that leaves the samples of its walls on them, on average. That keeps the volume.
  Vec fitting_step(int point) {
    constexpr double FIRM = 1e7;  // the weight of a wall that lies exactly on the model
    Vec matrix[3] = {}, pull = {0, 0, 0};
    double loose_weight = 0;
    for (int number : at_point(point)) {
      const Wall& wall = walls[number];
      Triangle t = mesh.triangle(wall.at);
      Vec vector = area_vector(t), normal = unit(vector);
      int corner = std::find(wall.at.begin(), wall.at.end(), point) - wall.at.begin();
      double weight = length(vector) / 3;
      bool is_exact = wall.stray <= tolerance;
      if (!is_exact) loose_weight += weight;
      for (int axis = 0; axis < 3; axis++)
        matrix[axis] = matrix[axis] + (is_exact ? FIRM : 1) * weight * normal[axis] * normal;
      if (is_exact) continue;
      for (int sample : wall.samples) {
        Vec place = samples[sample].place;
        double nearness = dot(area_vector({place, t[(corner + 1) % 3], t[(corner + 2) % 3]}), vector) / square(vector);
        pull = pull + samples[sample].area * std::clamp(nearness, 0.0, 1.0) * dot(place - t[0], normal) * normal;
      }
    }
    if (loose_weight == 0) return {0, 0, 0};
    double damping = 0.1 * loose_weight;  // stops it sliding along the surface
    Vec a = matrix[0] + Vec{damping, 0, 0}, b = matrix[1] + Vec{0, damping, 0}, c = matrix[2] + Vec{0, 0, damping};
    return 1 / dot(a, cross(b, c)) * Vec{dot(cross(b, c), pull), dot(cross(c, a), pull), dot(cross(a, b), pull)};
  }

  // Unit vectors at right angles, along which the point cannot move without moving a wall or a wall's border.
  // Directions whose angle has a sine under `alike` count as one.
  std::vector<Vec> held_directions(int point, double alike) {
    std::vector<Vec> held;
    auto hold = [&](Vec direction) {
      direction = unit(direction);
      for (Vec other : held) direction = direction - dot(direction, other) * other;
      if (held.size() < 3 && length(direction) > alike) held.push_back(unit(direction));
    };
    const std::vector<int>& own = at_point(point);
    for (int number : own) hold(area_vector(mesh.triangle(walls[number].at)));
    for (int number : own)
      for (int other : walls[number].at) {
        auto goes_on = [&](int next) {
          return next != number && walls[next].tag == walls[number].tag && contains(walls[next].at, other);
        };
        if (other != point && std::none_of(own.begin(), own.end(), goes_on))
          hold(cross(area_vector(mesh.triangle(walls[number].at)), mesh.points[other] - mesh.points[point]));
      }
    return held;
  }

 private:
  struct Move {
    int sample, wall;
    bool is_new;
    double distance;
  };
  Tets& mesh;
  Drawn drawn;
  std::vector<std::vector<int>> stars;
  std::vector<int> unused;
  // These are of the change that was last weighed.
  std::vector<Move> moves;
  std::vector<int> bystanders;  // the walls that stay, beside those that change
  std::vector<Triangle> corners;
  size_t last_home = 0;

  double allowance(int triangle) const { return std::max(share * drawn.allowances[triangle], 3 * tolerance); }
  double beyond_tolerance(double distance) const { return distance > 1e-6 * tolerance ? distance : 0; }

  static std::array<Vec, 7> probes(const Triangle& t) {
    return {centre(t), between(t[0], t[1], 0.5), between(t[1], t[2], 0.5), between(t[2], t[0], 0.5), t[0], t[1], t[2]};
  }

  void add_sample(Wall& wall, Vec place, int triangle, double area) {
    Nearest near =
        drawn.surface->nearest(place, INFINITE, [&](int other, Vec) { return drawn.tags[other] == wall.tag; });
    wall.samples.push_back(samples.size());
    samples.push_back({near.place, triangle, area, near.distance});
  }

  void add(Wall wall) {
    if (unused.empty()) {
      unused.push_back(walls.size());
      walls.emplace_back();
    }
    stars.resize(mesh.points.size());
    for (int point : wall.at) stars[point].push_back(unused.back());
    walls[unused.back()] = std::move(wall);
    unused.pop_back();
  }

  Move rehoused(int sample, const std::vector<int>& old_walls, const std::vector<Wall>& new_walls) {
    const Sample& own = samples[sample];
    auto suits = [&](const Wall& wall) {
      return drawn.fates[own.triangle] == MAY_LOSE_ITS_TAG || wall.tag == drawn.tags[own.triangle];
    };
    Move best = {sample, NONE, true, INFINITE};
    auto is_settled_by = [&](int wall, bool is_new, const Triangle& t) {
      double distance = length(nearest_on_triangle(own.place, t) - own.place);
      if (distance < best.distance) best = {sample, wall, is_new, distance};
      return beyond_tolerance(distance) == 0;
    };
    for (size_t turn = 0; turn < new_walls.size(); turn++) {
      size_t wall = (last_home + turn) % new_walls.size();  // the sample before was probably close by
      if (suits(new_walls[wall]) && is_settled_by(wall, true, corners[wall])) return last_home = wall, best;
    }
    if (best.distance <= 0.5 * allowance(own.triangle) && new_walls.size() + 2 >= old_walls.size() &&
        new_walls.size() > 2)
      return best;

    if (bystanders.empty())
      for (int number : old_walls)
        for (int point : walls[number].at)
          for (int other : stars[point])
            if (!contains(old_walls, other)) add_once(bystanders, other);
    for (int wall : bystanders)
      if (suits(walls[wall]) && is_settled_by(wall, false, mesh.triangle(walls[wall].at))) break;
    return best;
  }
};
