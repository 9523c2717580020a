// The benchmark's rigid room, in tets. Mesh it with: gmsh -3 shoebox.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 7, 5, 3.2};
Physical Volume("air") = 1;
MeshSize{Point{:}} = 0.8;
Mesh.Binary = 1;
