// Collapsing, swapping and splitting edges and moving points, wherever that lowers the cost of a run by more than
// the price of the walls that it moves. Nothing here knows a thin body or a fillet: they go because they cost.
#pragma once
#include "cost.hpp"
#include "walls.hpp"

class Improver {
 public:
  Walls walls;
  Costs costs;
  double price = 0;       // of a unit of displaced volume
  double widest_gap = 0;  // in the fluid, that may be closed

  Improver(Tets& mesh, Drawn drawn, const double* sizes, double tolerance)
      : walls(mesh, drawn, tolerance), costs{sizes}, mesh(mesh) {}

  void recount() {
    for (Tet& tet : mesh.tets)
      if (tet.is_alive) tet.cost = std::min(costs.of(mesh, tet), HIGHEST_COST);
  }

  // From now on no change may make a tet much dearer than the dearest that there is.
  void start_curving() {
    constexpr double MOST_RISE = 9, LEAST_CEILING = 100;
    walls.share = 3;  // flat walls sag further once their corners are back on a round face
    ceiling = LEAST_CEILING;
    for (const Tet& tet : mesh.tets)
      if (tet.is_alive && tet.region != SOLID) ceiling = std::max(ceiling, MOST_RISE * tet.cost);
  }

  void wake_all() { is_awake.clear(); }

  void wake_walls() {
    for (int point = 0; point < int(mesh.points.size()); point++)
      if (!walls.at_point(point).empty()) wake(point);
  }

  // Tries every change at each point near which something has changed. Returns the cost of the whole.
  double sweep() {
    std::vector<char> is_due = std::move(is_awake);
    is_due.resize(mesh.points.size(), true);
    is_awake.assign(mesh.points.size(), false);
    collapse_edges(is_due);
    for (int point = 0; point < int(is_due.size()); point++) {
      if (!is_due[point]) continue;
      for (int other : mesh.neighbours(point))
        if (other > point || !is_due[other]) swap_edge(point, other) || split_edge(point, other, false);
      for (int number : std::vector<int>(mesh.stars[point])) swap_face(number, point);
    }
    for (int point = 0; point < int(is_due.size()); point++)
      if (is_due[point]) smooth(point);
    double total = 0;
    for (const Tet& tet : mesh.tets) total += tet.is_alive ? tet.cost : 0;
    return total;
  }

  // Moves a point as far along this step as the allowances permit, if its tets cost no more than `most_rise` times
  // what they did. Returns the share of the step that it took.
  double push(int point, Vec step, double most_rise) {
    if (mesh.is_pinned[point]) return 0;
    for (double share : {1.0, 0.5, 0.25})
      if (attempt(moving(point, mesh.points[point] + share * step), most_rise)) return share;
    return 0;
  }

  // If it is forced, it is done whatever it costs.
  bool split_edge(int a, int b, bool is_forced) {
    constexpr double WORTH_RELAXING = 4;  // times the old cost
    Change change = {mesh.ring(a, b)};
    if (change.old_tets.empty() || mesh.any_on_rim(change.old_tets)) return false;
    if (!is_forced && !is_fluid(change.old_tets)) return false;
    int added = mesh.add_point(between(mesh.points[a], mesh.points[b], 0.5));
    for (int number : change.old_tets)
      for (int end : {a, b}) change.new_tets.push_back(mesh.tets[number].with(end, added));
    for (int number : change.old_walls = walls_along(a, b))
      for (int end : {a, b}) change.new_walls.push_back(renamed(number, end, added));

    costs.is_round.resize(mesh.points.size());
    costs.is_round[added] = costs.is_round[a] && costs.is_round[b] && !change.old_walls.empty();
    if (change.old_walls.empty() && (is_forced || cost_of(change.new_tets) < WORTH_RELAXING * cost_of(change.old_tets)))
      relax(added, change.new_tets, {});
    if (attempt(change, is_forced ? INFINITE : 0)) return true;
    mesh.drop_last_point();
    return false;
  }

  void smooth(int point) {
    constexpr double FLAT = 1e-6, SMOOTH = 0.5;  // sines of the angles between walls
    if (mesh.is_pinned[point] || mesh.stars[point].empty()) return;
    std::vector<Vec> held = walls.held_directions(point, FLAT);
    if (held.size() < 3) {
      attempt(moving(point, relaxed(point, held)));
    } else if (walls.share > 0 && (held = walls.held_directions(point, SMOOTH)).size() < 3) {
      attempt(moving(point, relaxed(point, held)));
    }
    if (walls.share == 0 || held.empty() || costs.is_round[point]) return;
    Vec step = walls.fitting_step(point);
    if (length(step) > walls.tolerance) attempt(moving(point, mesh.points[point] + step));
  }

 private:
  static constexpr double HIGHEST_COST = 1e40;
  static constexpr double WORTH_WAKING = 0.03;  // of the cost of the changed tets
  struct Change {
    std::vector<int> old_tets;
    std::vector<Tet> new_tets;
    std::vector<int> old_walls;
    std::vector<Wall> new_walls;
    int moved = NONE;
    Vec place;  // of the moved point
  };
  Tets& mesh;
  std::vector<char> is_awake;
  double ceiling = INFINITE;  // on the cost of one tet

  void wake(int point) {
    if (point < int(is_awake.size())) is_awake[point] = true;
  }

  bool is_fluid(const std::vector<int>& tets) const {
    return std::any_of(tets.begin(), tets.end(), [&](int number) { return mesh.tets[number].region != SOLID; });
  }

  double cost_of(const std::vector<int>& tets) const {
    double total = 0;
    for (int number : tets) total += mesh.tets[number].cost;
    return total;
  }

  // Stops once it passes `most`.
  double cost_of(std::vector<Tet>& tets, double most = HIGHEST_COST) const {
    double total = 0;
    for (Tet& tet : tets)
      if ((total += tet.cost = costs.of(mesh, tet)) > most || (tet.cost > ceiling && tet.region != SOLID))
        return INFINITE;
    return total;
  }

  // Makes the change if it pays. With a `most_rise`, it need not pay, but the cost may rise only by that factor.
  bool attempt(Change change, double most_rise = 0) {
    Vec before = change.moved == NONE ? Vec{} : std::exchange(mesh.points[change.moved], change.place);
    double old_cost = cost_of(change.old_tets);
    double most =
        most_rise ? std::min(most_rise * old_cost, HIGHEST_COST) : (change.old_walls.empty() ? 1 : 1.3) * old_cost;
    double gain = old_cost - cost_of(change.new_tets, most);
    if (gain > -INFINITE && !change.old_walls.empty() && (most_rise || gain > 0 || change.moved != NONE))
      gain -= price * walls.weigh(change.old_walls, change.new_walls, most_rise ? INFINITE : gain / price);
    if (!(gain > (most_rise ? -INFINITE : 1e-3 * old_cost))) {
      if (change.moved != NONE) mesh.points[change.moved] = before;
      return false;
    }
    if (gain > WORTH_WAKING * old_cost || change.new_tets.size() != change.old_tets.size())
      for (int number : change.old_tets)
        for (int point : mesh.tets[number].at) wake(point);
    mesh.replace(change.old_tets, change.new_tets);
    if (!change.old_walls.empty()) walls.commit(change.old_walls, change.new_walls);
    return true;
  }

  std::vector<int> walls_along(int a, int b) {
    std::vector<int> found;
    for (int number : walls.at_point(a))
      if (contains(walls.walls[number].at, b)) found.push_back(number);
    return found;
  }

  Wall renamed(int wall, int old_point, int new_point) const {
    return {with_replaced(walls.walls[wall].at, old_point, new_point), walls.walls[wall].tag};
  }

  // Where two walls of one tag have come to lie on one face, as a thin body's sides do, one is enough. Walls of
  // unlike tags must keep some solid between them, so it returns false if they meet and `loses_solid`.
  bool merge_walls(Change& change, bool loses_solid) {
    std::vector<Wall> kept;
    for (Wall& wall : change.new_walls) {
      bool is_copy = false, is_clash = false;
      auto compare = [&](const Wall& other) {
        if (std::is_permutation(wall.at.begin(), wall.at.end(), other.at.begin()))
          (other.tag == wall.tag ? is_copy : is_clash) = true;
      };
      for (const Wall& other : kept) compare(other);
      for (int number : walls.at_point(wall.at[0]))
        if (!contains(change.old_walls, number)) compare(walls.walls[number]);
      if (is_clash && loses_solid) return false;
      if (!is_copy) kept.push_back(std::move(wall));
    }
    change.new_walls = std::move(kept);
    return true;
  }

  Change moving(int point, Vec place) {
    Change change = {mesh.stars[point], {}, walls.at_point(point), {}, point, place};
    for (int number : change.old_tets) change.new_tets.push_back(mesh.tets[number]);
    for (int number : change.old_walls) change.new_walls.push_back(renamed(number, point, point));
    return change;
  }

  // Moves the point downhill in the cost of these tets, but not along the held directions.
  void relax(int point, std::vector<Tet>& tets, const std::vector<Vec>& held) {
    constexpr int DESCENTS = 3, HALVINGS = 5;
    Vec& place = mesh.points[point];
    double cost = cost_of(tets);
    for (int descent = 0; descent < DESCENTS && cost < INFINITE; descent++) {
      double lowest_height = INFINITE, mean_height = 0;
      for (const Tet& tet : tets) {
        double height =
            3 * mesh.volume(tet.at) / length(area_vector(mesh.triangle(tet.face(tet.side_opposite(point)))));
        lowest_height = std::min(lowest_height, height);
        mean_height += height / tets.size();
      }
      Vec start = place;
      auto cost_at = [&](Vec step) { return place = start + step, cost_of(tets); };
      double nudge = 1e-3 * lowest_height;
      Vec downhill = {cost - cost_at({nudge, 0, 0}), cost - cost_at({0, nudge, 0}), cost - cost_at({0, 0, nudge})};
      for (Vec direction : held) downhill = downhill - dot(downhill, direction) * direction;
      place = start;
      if (!(square(downhill) > 0 && square(downhill) < INFINITE)) return;

      double reach = std::min(0.25 * mean_height, 30 * lowest_height), new_cost = INFINITE;
      for (int halving = 0; halving < HALVINGS && !(new_cost < cost); halving++, reach *= 0.4)
        new_cost = cost_at(reach * unit(downhill));
      if (!(new_cost < cost)) place = start;
      if (!(new_cost < 0.99 * cost)) return;
      cost = new_cost;
    }
  }

  Vec relaxed(int point, const std::vector<Vec>& held) {
    std::vector<Tet> tets;
    for (int number : mesh.stars[point]) tets.push_back(mesh.tets[number]);
    Vec before = mesh.points[point];
    relax(point, tets, held);
    return std::exchange(mesh.points[point], before);
  }

  // The shortest first.
  void collapse_edges(const std::vector<char>& is_due) {
    std::vector<std::tuple<double, int, int>> edges;
    for (int point = 0; point < int(is_due.size()); point++)
      if (is_due[point])
        for (int other : mesh.neighbours(point))
          if (other > point || !is_due[other])
            edges.emplace_back(square(mesh.points[point] - mesh.points[other]), point, other);
    std::sort(edges.begin(), edges.end());
    for (auto [_, a, b] : edges) {
      if (mesh.stars[a].empty() || mesh.stars[b].empty()) continue;
      std::vector<int> ring = mesh.ring(a, b);
      if (ring.empty() || mesh.any_on_rim(ring)) continue;
      bool is_a_on_wall = !walls.at_point(a).empty(), is_b_on_wall = !walls.at_point(b).empty();
      if (is_a_on_wall && is_b_on_wall && shuts_a_way(a, b, ring)) continue;
      bool may_a_go = !mesh.is_pinned[a] && (is_b_on_wall || !is_a_on_wall);
      bool may_b_go = !mesh.is_pinned[b] && (is_a_on_wall || !is_b_on_wall);
      // A thin body should end up midway between its sides, but a corner should stay where it is.
      bool is_midway_first = is_a_on_wall && walls.share > 0 && holds_as_much(a, b);
      if (may_a_go && may_b_go && is_midway_first && collapse(a, b, true)) continue;
      if ((may_a_go && collapse(a, b, false)) || (may_b_go && collapse(b, a, false))) continue;
      if (may_a_go && may_b_go && !is_midway_first && (!is_a_on_wall || walls.share > 0)) collapse(a, b, true);
    }
  }

  // Whether joining two points on walls would close an opening that sound uses. Sound passes freely between slats
  // or through perforations, however narrow, but hardly at all along a gap that is far deeper than it is wide.
  bool shuts_a_way(int a, int b, const std::vector<int>& ring) {
    constexpr double HAIRLINE = 0.25;  // of the widest gap
    Vec gap = mesh.points[b] - mesh.points[a];
    if (length(gap) <= std::max(HAIRLINE * widest_gap, 3 * walls.tolerance) || !is_fluid(ring)) return false;
    std::vector<int> along = walls_along(a, b);
    if (along.empty()) return length(gap) > widest_gap || !is_deep(a, gap) || !is_deep(b, gap);

    // The edge may be one of the last three around a hole.
    for (int number : ring)
      for (int third : mesh.tets[number].at) {
        if (mesh.tets[number].region == SOLID || third == a || third == b) continue;
        bool is_wall =
            std::any_of(along.begin(), along.end(), [&](int wall) { return contains(walls.walls[wall].at, third); });
        if (!is_wall && !walls_along(a, third).empty() && !walls_along(b, third).empty()) return true;
      }
    return false;
  }

  // Whether a wall at this point faces the gap, and is much broader than that is wide.
  bool is_deep(int point, Vec gap) {
    constexpr double DEEP = 3, FACING = 0.7;
    for (int number : walls.at_point(point)) {
      Triangle t = mesh.triangle(walls.walls[number].at);
      Vec vector = area_vector(t);
      double breadth = 2 * length(vector) / std::max({length(t[1] - t[0]), length(t[2] - t[1]), length(t[0] - t[2])});
      if (breadth > DEEP * length(gap) && std::abs(dot(unit(vector), unit(gap))) > FACING) return true;
    }
    return false;
  }

  // Whether the walls at both ends stop them from moving along the edge, and have about the same area across it.
  bool holds_as_much(int a, int b) {
    Vec along = unit(mesh.points[b] - mesh.points[a]);
    auto area_across = [&](int point) {
      double total = 0;
      for (int number : walls.at_point(point))
        total += std::abs(dot(area_vector(mesh.triangle(walls.walls[number].at)), along));
      return total;
    };
    double first = area_across(a), second = area_across(b);
    return std::min(first, second) > 0.2 * std::max(first, second);
  }

  // Point a goes, and b takes its place in all that is left.
  bool collapse(int a, int b, bool is_midway) {
    Change change = {mesh.stars[a], {}, walls.at_point(a)};
    bool loses_solid = false;
    for (int number : change.old_tets) {
      const Tet& tet = mesh.tets[number];
      if (tet.has(b))
        loses_solid |= tet.region == SOLID;
      else
        change.new_tets.push_back(tet.with(a, b));
      if (!is_midway && !tet.has(b) && mesh.volume(change.new_tets.back().at) <= 0) return false;
    }
    for (int number : change.old_walls)
      if (!contains(walls.walls[number].at, b)) change.new_walls.push_back(renamed(number, a, b));
    if (is_midway) {
      change.moved = b;
      change.place = between(mesh.points[a], mesh.points[b], 0.5);
      for (int number : mesh.stars[b]) {
        if (mesh.tets[number].has(a)) continue;
        change.old_tets.push_back(number);
        change.new_tets.push_back(mesh.tets[number]);
      }
      for (int number : walls.at_point(b)) {
        if (contains(walls.walls[number].at, a)) continue;
        change.old_walls.push_back(number);
        change.new_walls.push_back(renamed(number, b, b));
      }
    }
    return merge_walls(change, loses_solid) && attempt(std::move(change));
  }

  // Replaces the tets around an edge by a fan from one of the points around it.
  bool swap_edge(int a, int b) {
    constexpr size_t MOST_TETS = 9;
    std::vector<int> ring = mesh.ring(a, b);
    if (ring.empty() || ring.size() > MOST_TETS || mesh.any_on_rim(ring)) return false;
    std::vector<int> old_walls = walls_along(a, b), hubs;
    bool loses_solid = false;
    for (int number : old_walls)
      for (int point : walls.walls[number].at) add_once(hubs, point);
    for (int number : ring) {
      loses_solid |= mesh.tets[number].region == SOLID;
      if (old_walls.empty())
        for (int point : mesh.tets[number].at) add_once(hubs, point);
    }

    Change best = {ring, {}, old_walls};
    int best_hub = NONE;
    double least = cost_of(ring);
    std::vector<Tet> fan;
    for (int hub : hubs) {
      if (hub == a || hub == b) continue;
      fan.clear();
      for (int number : ring)
        if (!mesh.tets[number].has(hub))
          for (int end : {a, b}) fan.push_back(mesh.tets[number].with(end, hub));
      double cost = cost_of(fan, least);
      if (cost >= least) continue;
      least = cost;
      best_hub = hub;
      best.new_tets = fan;
    }
    if (best_hub == NONE) return false;
    for (int number : old_walls)
      if (!contains(walls.walls[number].at, best_hub))
        for (int end : {a, b}) best.new_walls.push_back(renamed(number, end, best_hub));
    return merge_walls(best, loses_solid) && attempt(std::move(best));
  }

  // Replaces this tet, and the one beyond its face opposite the point, by three.
  void swap_face(int number, int point) {
    const Tet& tet = mesh.tets[number];
    if (!tet.is_alive || !tet.has(point) || tet.is_on_rim) return;
    Face face = tet.face(tet.side_opposite(point));
    int other = mesh.across(face, number);
    if (mesh.tets[other].is_on_rim || mesh.tets[other].cost > tet.cost) return;
    for (int wall : walls_along(face[0], face[1]))
      if (contains(walls.walls[wall].at, face[2])) return;
    Change change = {{number, other}};
    for (int corner : face) change.new_tets.push_back(mesh.tets[other].with(corner, point));
    attempt(std::move(change));
  }
};
