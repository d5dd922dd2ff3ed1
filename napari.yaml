name: napari-tvrestore
display_name: TV Restore
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-tvrestore.restore
      title: Open the Restore widget
      python_name: napari_tvrestore.widgets:Restore
    - id: napari-tvrestore.tvis
      title: Open the TVIS widget
      python_name: napari_tvrestore.widgets:TVIS
    - id: napari-tvrestore.irn
      title: Open the IRN widget
      python_name: napari_tvrestore.widgets:IRN
    - id: napari-tvrestore.ftvd
      title: Open the FTVd widget
      python_name: napari_tvrestore.widgets:FTVd
    - id: napari-tvrestore.bregman
      title: Open the Bregman widget
      python_name: napari_tvrestore.widgets:Bregman
    - id: napari-tvrestore.mhotv
      title: Open the MHOTV widget
      python_name: napari_tvrestore.widgets:MHOTV
    - id: napari-tvrestore.degraded_cell
      title: Blurred, noisy cell (2-D)
      python_name: napari_tvrestore.samples:degraded_cell
    - id: napari-tvrestore.simulated_stack
      title: Simulated fluorescence stack (3-D)
      python_name: napari_tvrestore.samples:simulated_stack
  widgets:
    - command: napari-tvrestore.restore
      display_name: Restore
    - command: napari-tvrestore.tvis
      display_name: TVIS
    - command: napari-tvrestore.irn
      display_name: IRN
    - command: napari-tvrestore.ftvd
      display_name: FTVd
    - command: napari-tvrestore.bregman
      display_name: Bregman
    - command: napari-tvrestore.mhotv
      display_name: MHOTV
  sample_data:
    - command: napari-tvrestore.degraded_cell
      key: cell
      display_name: Blurred, noisy cell (2-D)
    - command: napari-tvrestore.simulated_stack
      key: stack
      display_name: Simulated fluorescence stack (3-D)
