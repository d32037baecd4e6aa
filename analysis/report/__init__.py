"""One HTML file of findings, charts, tables and inputs. The dashboard shows the same tables."""
