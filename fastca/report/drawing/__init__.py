"""Maps and other pictures, in Matplotlib and plotly. `report.scene` says what is in them."""
