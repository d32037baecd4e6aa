"""The Streamlit dashboard. `server` starts it; `app` is the script that Streamlit runs at each click."""
