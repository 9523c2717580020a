// A sphere of radius 0.5 m in a box of air, in quadratic tets, which follow its curve.
// Mesh it with: gmsh -3 sphere.geo
SetFactory("OpenCASCADE");
Box(1) = {-2.8, -2.2, -2.2, 5.6, 4.4, 4.4};
Sphere(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

sphere() = Surface In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
outside() = Surface{:};
outside() -= sphere();
Physical Volume("air") = 3;
Physical Surface("sphere") = sphere();
Physical Surface("outside") = outside();

MeshSize{Point{:}} = 0.45;
MeshSize{PointsOf{Surface{sphere()};}} = 0.25;
Mesh.OptimizeThreshold = 0.5;
Mesh.ElementOrder = 2;
Mesh.Binary = 1;
