id: sdis_gr_status_panel
label: PSK Separator Status
category: '[SDIS]'
flags: [python]

parameters:
- id: label
  label: Label
  dtype: string
  default: ''
  hide: ${ 'none' if label else 'part' }
- id: rows
  label: Rows
  dtype: int
  default: '2'
  options: [1, 2, 3]
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: status
  domain: message

templates:
  imports: import sdis_gr
  make: |-
    sdis_gr.status_panel(${label}, ${rows})
    ${gui_hint() % f'self.{id}.widget'}

documentation: |-
  Shows the PSK Separator's status port in a QT GUI window: whether there is a lock, why not, and each signal's modulation, symbol rate, carrier, Es/N0, estimated error rate and frames.

  Rows: the number of signals to leave room for. More are added when they appear.

file_format: 1
