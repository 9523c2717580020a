// Air over water, in a round column 6 m across: layers of prisms, deeper in the water.
// Mesh it with: gmsh -3 pond.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 3};
air() = Extrude{0, 0, 3}{Surface{1}; Layers{8}; Recombine;};
water() = Extrude{0, 0, -3}{Surface{1}; Layers{4}; Recombine;};

Physical Volume("air") = air(1);
Physical Volume("water") = water(1);
Physical Surface("open") = {air(0), air(2), water(2)};
Physical Surface("bed") = water(0);

Mesh.MeshSizeMax = 0.45;
Mesh.MeshSizeMin = 0.45;
