name: napari-despeckle
display_name: Despeckle
categories: [Image Processing, IO, Measurement]
contributions:
  commands:
    - id: napari-despeckle.despeckle
      title: Despeckle
      python_name: napari_despeckle.plugin.despeckle.panel:DespecklePanel
    - id: napari-despeckle.mcsd
      title: MCSD
      python_name: napari_despeckle.plugin.despeckle.papers:McsdPanel
    - id: napari-despeckle.adaptive_tv
      title: Adaptive TV
      python_name: napari_despeckle.plugin.despeckle.papers:AdaptiveTvPanel
    - id: napari-despeckle.inverse_scale_space
      title: Inverse scale space
      python_name: napari_despeckle.plugin.despeckle.papers:InverseScaleSpacePanel
    - id: napari-despeckle.weberized_tv
      title: Weberized TV
      python_name: napari_despeckle.plugin.despeckle.papers:WeberizedTvPanel
    - id: napari-despeckle.nonconvex_tgv
      title: Nonconvex TGV
      python_name: napari_despeckle.plugin.despeckle.papers:NonconvexTgvPanel
    - id: napari-despeckle.compare
      title: Compare
      python_name: napari_despeckle.plugin.compare.panel:ComparePanel
    - id: napari-despeckle.measure
      title: Measure regions
      python_name: napari_despeckle.plugin.measure.panel:MeasurePanel
    - id: napari-despeckle.add_speckle
      title: Add speckle
      python_name: napari_despeckle.plugin.add_speckle.panel:AddSpecklePanel
    - id: napari-despeckle.open_scan
      title: Open scan…
      python_name: napari_despeckle.plugin.open_scan:open_scan
    - id: napari-despeckle.open_dicom_folder
      title: Open DICOM or Zarr folder…
      python_name: napari_despeckle.plugin.open_scan:open_folder
    - id: napari-despeckle.reader
      title: Read calibrated scans
      python_name: napari_despeckle.plugin.opening:get_reader
    - id: napari-despeckle.writer
      title: Save with calibration and recipe
      python_name: napari_despeckle.plugin.writer:write_layers
    - id: napari-despeckle.heart_loop
      title: Heart loop
      python_name: napari_despeckle.plugin.samples:heart_loop
    - id: napari-despeckle.cyst_phantom
      title: Cyst phantom
      python_name: napari_despeckle.plugin.samples:cyst_phantom
    - id: napari-despeckle.moving_loop
      title: Moving loop
      python_name: napari_despeckle.plugin.samples:moving_loop
    - id: napari-despeckle.volume
      title: Volume
      python_name: napari_despeckle.plugin.samples:volume
    - id: napari-despeckle.calcium_recording
      title: Calcium recording
      python_name: napari_despeckle.plugin.samples:calcium_recording
    - id: napari-despeckle.z_stack
      title: Z-stack of nuclei
      python_name: napari_despeckle.plugin.samples:z_stack
  widgets:
    - { command: napari-despeckle.despeckle, display_name: Despeckle }
    - { command: napari-despeckle.compare, display_name: Compare }
    - { command: napari-despeckle.measure, display_name: Measure }
    - { command: napari-despeckle.mcsd, display_name: MCSD }
    - { command: napari-despeckle.adaptive_tv, display_name: Adaptive TV }
    - { command: napari-despeckle.inverse_scale_space, display_name: Inverse scale space }
    - { command: napari-despeckle.weberized_tv, display_name: Weberized TV }
    - { command: napari-despeckle.nonconvex_tgv, display_name: Nonconvex TGV }
    - { command: napari-despeckle.add_speckle, display_name: Add speckle }
  readers:
    - command: napari-despeckle.reader
      accepts_directories: false
      # Plain TIFF, PNG and the like are left to napari.
      filename_patterns:
        [
          "*.dcm", "*.dicom", "*.ome.tif", "*.ome.tiff", "*.companion.ome", "*_despeckled.tif",
          "*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.mha", "*.mhd",
          "*.nd2", "*.czi", "*.lif", "*.vol", "*.mat", "*.h5", "*.hdf5",
          "*.mp4", "*.m4v", "*.mov", "*.3gp", "*.avi", "*.mpeg", "*.mpg", "*.mts", "*.m2ts",
          "*.mkv", "*.webm", "*.wmv", "*.asf", "*.flv", "*.ogv",
        ]
  writers:
    - command: napari-despeckle.writer
      display_name: TIFF
      layer_types: [image+]
      filename_extensions: [".tif", ".tiff", ".ome.tif", ".ome.tiff"]
    - command: napari-despeckle.writer
      display_name: OME-Zarr
      layer_types: [image+]
      filename_extensions: [".zarr"]
    - command: napari-despeckle.writer
      display_name: NIfTI
      layer_types: [image+]
      filename_extensions: [".nii.gz", ".nii"]
    - command: napari-despeckle.writer
      display_name: NRRD
      layer_types: [image+]
      filename_extensions: [".nrrd"]
    - command: napari-despeckle.writer
      display_name: MetaImage
      layer_types: [image+]
      filename_extensions: [".mha"]
    - command: napari-despeckle.writer
      display_name: DICOM
      layer_types: [image+]
      filename_extensions: [".dcm", ".dicom"]
    - command: napari-despeckle.writer
      display_name: HDF5
      layer_types: [image+]
      filename_extensions: [".h5", ".hdf5"]
    - command: napari-despeckle.writer
      display_name: NumPy
      layer_types: [image+]
      filename_extensions: [".npy"]
    - command: napari-despeckle.writer
      display_name: PNG
      layer_types: [image+]
      filename_extensions: [".png"]
    - command: napari-despeckle.writer
      display_name: video
      layer_types: [image+]
      filename_extensions: [".mp4"]
  sample_data:
    - { key: heart_loop, display_name: Heart loop (real), command: napari-despeckle.heart_loop }
    - { key: cyst_phantom, display_name: Cyst phantom (simulated), command: napari-despeckle.cyst_phantom }
    - { key: moving_loop, display_name: Moving loop (simulated), command: napari-despeckle.moving_loop }
    - { key: volume, display_name: Volume (simulated), command: napari-despeckle.volume }
    - { key: calcium_recording, display_name: Calcium recording (simulated), command: napari-despeckle.calcium_recording }
    - { key: z_stack, display_name: Z-stack of nuclei (simulated), command: napari-despeckle.z_stack }
  submenus:
    - { id: napari-despeckle.papers, label: Despeckle by a paper's method }
  menus:
    napari/layers/filter:
      - command: napari-despeckle.despeckle
      - submenu: napari-despeckle.papers
      - command: napari-despeckle.compare
      - command: napari-despeckle.add_speckle
    napari/layers/measure:
      - command: napari-despeckle.measure
    napari-despeckle.papers:
      - command: napari-despeckle.mcsd
      - command: napari-despeckle.adaptive_tv
      - command: napari-despeckle.inverse_scale_space
      - command: napari-despeckle.weberized_tv
      - command: napari-despeckle.nonconvex_tgv
    napari/file/io_utilities:
      - command: napari-despeckle.open_scan
      - command: napari-despeckle.open_dicom_folder
