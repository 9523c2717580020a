import vtk


def read_steps(directory, name="fields.vtkhdf"):
    """Each time and grid of fields.vtkhdf, as VTK's own reader sees them."""
    reader = vtk.vtkHDFReader(file_name=str(directory / name))
    reader.UpdateInformation()
    for step in range(reader.GetNumberOfSteps()):
        reader.SetStep(step)
        reader.Update()
        grid = vtk.vtkUnstructuredGrid()
        grid.DeepCopy(reader.GetOutputDataObject(0))
        yield reader.GetTimeValue(), grid
