name: contouralign
display_name: contouralign
categories: [Registration, Measurement]
contributions:
  commands:
    - id: contouralign.extract
      title: Extract contours
      python_name: contouralign.plugin.widgets.extract:ExtractWidget
    - id: contouralign.annotate
      title: Annotate
      python_name: contouralign.plugin.widgets.annotate.annotate_widget:AnnotateWidget
    - id: contouralign.pair
      title: Register a pair
      python_name: contouralign.plugin.widgets.pair_widget:PairWidget
    - id: contouralign.group
      title: Register a group
      python_name: contouralign.plugin.widgets.group.group_widget:GroupWidget
    - id: contouralign.model
      title: Explore a shape model
      python_name: contouralign.plugin.widgets.explorer.model_widget:ModelWidget
    - id: contouralign.femurs
      title: Open the synthetic femurs
      python_name: contouralign.plugin.sample_data:open_femurs
    - id: contouralign.leaves
      title: Open the synthetic leaves
      python_name: contouralign.plugin.sample_data:open_leaves
    - id: contouralign.cells
      title: Open the synthetic cells
      python_name: contouralign.plugin.sample_data:open_cells
    - id: contouralign.read
      title: Read contours
      python_name: contouralign.plugin.file_menu:get_contour_reader
    - id: contouralign.read_images
      title: Read medical images and folders
      python_name: contouralign.plugin.file_menu:get_image_reader
    - id: contouralign.read_study
      title: Open a study
      python_name: contouralign.plugin.file_menu:get_study_reader
    - id: contouralign.write_study
      title: Save a study
      python_name: contouralign.plugin.file_menu:write_study
    - id: contouralign.write_tsv
      title: Write Contour table
      python_name: contouralign.plugin.file_menu:write_tsv
    - id: contouralign.write_tps
      title: Write tpsDig outlines
      python_name: contouralign.plugin.file_menu:write_tps
    - id: contouralign.write_imagej
      title: Write ImageJ RoiSet
      python_name: contouralign.plugin.file_menu:write_imagej
    - id: contouralign.write_roi
      title: Write ImageJ ROI
      python_name: contouralign.plugin.file_menu:write_roi
    - id: contouralign.write_slicer
      title: Write 3D Slicer curves
      python_name: contouralign.plugin.file_menu:write_slicer
    - id: contouralign.write_geojson
      title: Write QuPath GeoJSON
      python_name: contouralign.plugin.file_menu:write_geojson
    - id: contouralign.write_xlsx
      title: Write Excel workbook
      python_name: contouralign.plugin.file_menu:write_xlsx
    - id: contouralign.write_labelme
      title: Write LabelMe shapes
      python_name: contouralign.plugin.file_menu:write_labelme
    - id: contouralign.write_coco
      title: Write COCO annotations
      python_name: contouralign.plugin.file_menu:write_coco
    - id: contouralign.write_pts
      title: Write menpo points
      python_name: contouralign.plugin.file_menu:write_pts
    - id: contouralign.write_particles
      title: Write ShapeWorks particles
      python_name: contouralign.plugin.file_menu:write_particles
  widgets:
    - command: contouralign.extract
      display_name: Extract contours
    - command: contouralign.pair
      display_name: Register a pair
    - command: contouralign.group
      display_name: Register a group
    - command: contouralign.model
      display_name: Explore a shape model
    - command: contouralign.annotate
      display_name: Annotate
  sample_data:
    - command: contouralign.femurs
      key: femurs
      display_name: Femur radiographs and masks (synthetic)
    - command: contouralign.leaves
      key: leaves
      display_name: Leaves and masks (synthetic)
    - command: contouralign.cells
      key: cells
      display_name: Cells with nuclei, treated and control (synthetic)
  # *.csv is left alone: a second reader would make every CSV ambiguous, and a second writer
  # could take over napari's own.
  readers:
    - command: contouralign.read
      filename_patterns:
        ["*.tps", "*.roi", "*.zip", "*.mrk.json", "*.geojson", "*.pts", "*.json", "*.tsv", "*.xlsx",
         "*_cp_outlines.txt"]
    - command: contouralign.read_images
      filename_patterns: ["*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.dcm", "*.dicom", "*.ima"]
      accepts_directories: true
    - command: contouralign.read_study
      filename_patterns: ["*.contouralign"]
  writers:
    - command: contouralign.write_tsv
      display_name: Contour table
      layer_types: [shapes]
      filename_extensions: [.tsv]
    - command: contouralign.write_tps
      display_name: tpsDig outlines
      layer_types: [shapes]
      filename_extensions: [.tps]
    - command: contouralign.write_imagej
      display_name: ImageJ RoiSet
      layer_types: [shapes]
      filename_extensions: [.zip]
    - command: contouralign.write_roi
      display_name: ImageJ ROI
      layer_types: [shapes]
      filename_extensions: [.roi]
    - command: contouralign.write_slicer
      display_name: 3D Slicer curves
      layer_types: [shapes]
      filename_extensions: [.mrk.json]
    - command: contouralign.write_geojson
      display_name: QuPath GeoJSON
      layer_types: [shapes]
      filename_extensions: [.geojson]
    - command: contouralign.write_xlsx
      display_name: Excel workbook
      layer_types: [shapes]
      filename_extensions: [.xlsx]
    - command: contouralign.write_coco
      display_name: COCO annotations
      layer_types: [shapes]
      filename_extensions: [.coco.json]
    - command: contouralign.write_labelme
      display_name: LabelMe shapes
      layer_types: [shapes]
      filename_extensions: [.json]
    - command: contouralign.write_pts
      display_name: menpo points
      layer_types: [shapes]
      filename_extensions: [.pts]
    - command: contouralign.write_particles
      display_name: ShapeWorks particles
      layer_types: [shapes]
      filename_extensions: [.particles]
    - command: contouralign.write_study
      display_name: Study
      layer_types: [shapes+, image*, labels*, points*, vectors*]
      filename_extensions: [.contouralign]
